// The gamma distribution by the log of its mean. Its variance is mean^2 / shape.

// The log density of each amount y, given log y.
vector gamma_mean_log_densities(vector log_y, vector log_mean, real shape) {
  vector[rows(log_y)] x = log_y - log_mean;
  return shape * (x - exp(x)) - log_y + (shape * log(shape) - lgamma(shape));
}

// The amount below which a share u of the distribution lies, by bisection.
real gamma_mean_quantile(real u, real log_mean, real shape) {
  real low = -700;
  real high = log(2 + 80 / shape);
  for (step in 1 : 60) {
    real x = (low + high) / 2;
    if (gamma_lcdf(exp(x) | shape, shape) < log(u)) {
      low = x;
    } else {
      high = x;
    }
  }
  return exp(log_mean + low);
}

real gamma_mean_rng(real log_mean, real shape) {
  return exp(log_mean) * gamma_rng(shape, shape);
}
