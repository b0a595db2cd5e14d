// The exponential, with mean exp(mu). It has neither a spread nor shapes.
#include functions/gamma.stan
#include functions/any_shape.stan

// The log density of each amount, given its log and its age. "- log_y" is the Jacobian from logs to amounts.
vector log_densities(vector log_y, array[] int age, vector mu, vector spread, real first, real second) {
  return log_y - mu - exp(log_y - mu) - log_y;
}

real amount_rng(real mu, real spread, real first, real second) {
  return gamma_mean_rng(mu, 1.0);
}
