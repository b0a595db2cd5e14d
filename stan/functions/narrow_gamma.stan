// The gamma distribution by its shape and its mean. A late age's link ratios vary so little that its shape can be
// 1e12, where the terms of Stan's gamma_lpdf cancel to rounding noise. Here Stirling's series cancels them.
real narrow_gamma_lpdf(real y, real shape, real expected) {
  real log_ratio = log(y / expected);
  real small = fmin(shape, 1000);
  real up_to_1000 = small * log(small) - small - lgamma(small);
  real beyond = 0.5 * log(shape / small) + (inv(small) - inv(shape)) / 12;
  return shape * (log_ratio - expm1(log_ratio)) + up_to_1000 + beyond - log(y);
}

// A shape and a mean of zero give zero.
real narrow_gamma_rng(real shape, real expected) {
  return gamma_rng(shape + 1e-300, 1) * expected / (shape + 1e-300);
}
