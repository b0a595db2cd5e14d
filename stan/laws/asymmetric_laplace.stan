// The asymmetric Laplace of the log amount, whose p-quantile is exp(mu). `first` is p.
#include functions/asymmetric_laplace.stan
#include functions/any_shape.stan

// The log density of each amount, given its log and its age. "- log_y" is the Jacobian from logs to amounts.
vector log_densities(vector log_y, array[] int age, vector mu, vector spread, real first, real second) {
  vector[rows(log_y)] p = rep_vector(first, rows(log_y));
  vector[rows(log_y)] sigma = spread[age] .* asymmetric_laplace_unit_sigma(p);
  return asymmetric_laplace_log_density(log_y, mu, sigma, p) - log_y;
}

real amount_rng(real mu, real spread, real first, real second) {
  vector[1] p = rep_vector(first, 1);
  real sigma = spread * asymmetric_laplace_unit_sigma(p)[1];
  // There may be no mean; the cap only keeps the rare overflow out of sums.
  return exp(fmin(asymmetric_laplace_rng(mu, sigma, first), 150));
}
