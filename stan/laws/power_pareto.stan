// The power-Pareto of the log amount, with median exp(mu). `first` is the bend and `second` the right share.
#include functions/power_pareto.stan

// The bend is scaled down until every size lies above its lower bound. Gives the bend, and the log Jacobian of that.
vector allowed_shape(real first, vector log_y, vector mu, vector spread) {
  real cap = power_pareto_largest_bend(log_y, mu, spread);
  return [first * cap, log(cap)]';
}

// The log density of each amount, given its log and its age. "- log_y" is the Jacobian from logs to amounts.
vector log_densities(vector log_y, array[] int age, vector mu, vector spread, real first, real second) {
  vector[rows(log_y)] scale = spread[age];
  return power_pareto_log_density(log_y, mu, scale, first, second) - log_y;
}

real amount_rng(real mu, real spread, real first, real second) {
  // There may be no mean; the cap only keeps the rare overflow out of sums.
  return exp(fmin(power_pareto_rng(mu, spread, first, second), 150));
}
