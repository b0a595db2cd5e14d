// The asymmetric Laplace distribution (Yu and Moyeed, 2001). Its location is its p-quantile:
//   f(x) = p (1 - p) / sigma * exp(-check_loss((x - location) / sigma, p)).

// The loss that quantile regression minimises: p r above zero, (p - 1) r below.
vector check_loss(vector residual, vector p) {
  return (p - 0.5) .* residual + 0.5 * abs(residual);
}

vector asymmetric_laplace_log_density(vector x, vector location, vector sigma, vector p) {
  return log(p .* (1 - p) ./ sigma) - check_loss((x - location) ./ sigma, p);
}

real asymmetric_laplace_quantile(real level, real location, real sigma, real p) {
  return location + sigma / (1 - p) * log(fmin(level / p, 1))
         - sigma / p * log(fmin((1 - level) / (1 - p), 1));
}

real asymmetric_laplace_rng(real location, real sigma, real p) {
  return asymmetric_laplace_quantile(uniform_rng(0, 1), location, sigma, p);
}

// The sigma that gives a standard deviation of 1.
vector asymmetric_laplace_unit_sigma(vector p) {
  return p .* (1 - p) ./ sqrt(square(p) + square(1 - p));
}
