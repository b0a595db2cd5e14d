// The lognormal, with mean exp(mu). It has no shapes.
#include functions/any_shape.stan

// The log density of each amount, given its log and its age. "- log_y" is the Jacobian from logs to amounts.
vector log_densities(vector log_y, array[] int age, vector mu, vector spread, real first, real second) {
  vector[rows(log_y)] scale = spread[age];
  return -0.5 * square((log_y - mu) ./ scale + scale / 2) - log(spread * sqrt(2 * pi()))[age] - log_y;
}

real amount_rng(real mu, real spread, real first, real second) {
  return exp(normal_rng(mu - square(spread) / 2, spread));
}
