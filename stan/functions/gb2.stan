// The generalized beta distribution of the second kind, GB2(a, b, p, q), with a > 0:
//
//   f(y) = a y^(ap - 1) / (b^(ap) B(p, q) (1 + (y / b)^a)^(p + q))
//
// The left tail falls like y^(ap) and the right like y^(-aq), so the mean needs aq > 1.
// GB2(-a, b, p, q) is GB2(a, b, q, p). The scale b is passed as its log.

// log(mean / b). Subtract it from the log of a mean to get log b.
real gb2_log_mean_ratio(real a, real p, real q) {
  return lgamma(p + 1 / a) - lgamma(p) + lgamma(q - 1 / a) - lgamma(q);
}

// The log density of each amount y, given log y.
vector gb2_log_densities(vector log_y, vector log_b, real a, real p, real q) {
  vector[rows(log_y)] x = a * (log_y - log_b);
  return p * x - (p + q) * log1p_exp(x) - log_y + (log(a) - lbeta(p, q));
}

real gb2_lpdf(real y, real log_b, real a, real p, real q) {
  return gb2_log_densities([log(y)]', [log_b]', a, p, q)[1];
}

real gb2_lcdf(real y, real log_b, real a, real p, real q) {
  real x = a * (log(y) - log_b);
  // inv_logit(x) rounds to 1 in the right tail, so that side is measured from the other end.
  if (x > 0) {
    return log1m_exp(beta_lcdf(inv_logit(-x) | q, p));
  }
  return beta_lcdf(inv_logit(x) | p, q);
}

// The amount below which a share u of the distribution lies, by bisection.
real gb2_quantile(real u, real log_b, real a, real p, real q) {
  real low = -700;
  real high = 700;
  for (step in 1 : 60) {
    real x = (low + high) / 2;
    if (gb2_lcdf(exp(x) | 0, 1, p, q) < log(u)) {
      low = x;
    } else {
      high = x;
    }
  }
  return exp(log_b + low / a);
}

// (y / b)^a is a ratio of gamma variables. Each is drawn on the log scale as
// Gamma(shape + 1) Uniform^(1 / shape), which cannot round to zero when the shape is small.
real gb2_rng(real log_b, real a, real p, real q) {
  real log_top = log(gamma_rng(p + 1, 1)) - exponential_rng(p);
  real log_bottom = log(gamma_rng(q + 1, 1)) - exponential_rng(q);
  return exp(log_b + (log_top - log_bottom) / a);
}
