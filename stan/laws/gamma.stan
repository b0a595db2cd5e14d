// The gamma, with mean exp(mu) and shape 1 / spread^2.
#include functions/gamma.stan
#include functions/any_shape.stan

// The log density of each amount, given its log and its age. "- log_y" is the Jacobian from logs to amounts.
vector log_densities(vector log_y, array[] int age, vector mu, vector spread, real first, real second) {
  vector[rows(spread)] shape = inv_square(spread);
  return shape[age] .* (log_y - mu - exp(log_y - mu)) + (shape .* log(shape) - lgamma(shape))[age] - log_y;
}

real amount_rng(real mu, real spread, real first, real second) {
  return gamma_mean_rng(mu, inv_square(spread));
}
