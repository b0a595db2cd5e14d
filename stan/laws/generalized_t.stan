// The generalized t of the log amount, with median exp(mu). `first` is p and `second` is q.
#include functions/generalized_t.stan
#include functions/any_shape.stan

// The log density of each amount, given its log and its age. "- log_y" is the Jacobian from logs to amounts.
vector log_densities(vector log_y, array[] int age, vector mu, vector spread, real first, real second) {
  vector[rows(log_y)] z = (log_y - mu) ./ spread[age];
  vector[rows(z)] zero = rep_vector(0, rows(z));
  return generalized_t_log_densities(z, zero, 1.0, first, second) - log(spread)[age] - log_y;
}

real amount_rng(real mu, real spread, real first, real second) {
  // There may be no mean; the cap only keeps the rare overflow out of sums.
  return exp(fmin(generalized_t_rng(mu, spread, first, second), 150));
}
