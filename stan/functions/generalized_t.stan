// The generalized-t distribution of McDonald and Newey (1988), symmetric about mu:
//
//   f(x) = p / (2 sigma q^(1/p) B(1/p, q) (1 + |x - mu|^p / (q sigma^p))^(q + 1/p))
//
// p shapes the peak and the tails fall like |x|^(-pq). p = 2 is Student's t with 2q degrees
// of freedom; large q gives the exponential power distribution.

// The log density of each x.
vector generalized_t_log_densities(vector x, vector mu, real sigma, real p, real q) {
  return log(p / (2 * sigma)) - log(q) / p - lbeta(1 / p, q)
         - (q + 1 / p) * log1p(pow(abs(x - mu) / sigma, p) / q);
}

real generalized_t_lpdf(real x, real mu, real sigma, real p, real q) {
  return generalized_t_log_densities([x]', [mu]', sigma, p, q)[1];
}

real generalized_t_lcdf(real x, real mu, real sigma, real p, real q) {
  real log_tail = log(0.5) + beta_lcdf(q / (q + pow(abs(x - mu) / sigma, p)) | q, 1 / p);
  return x < mu ? log_tail : log1m_exp(log_tail);
}

// The value below which a share u of the distribution lies, by bisection on the log distance.
real generalized_t_quantile(real u, real mu, real sigma, real p, real q) {
  real low = -50;
  real high = 600 / p;
  for (step in 1 : 60) {
    real log_distance = (low + high) / 2;
    if (generalized_t_lcdf(-exp(log_distance) | 0, 1, p, q) > log(fmin(u, 1 - u))) {
      low = log_distance;
    } else {
      high = log_distance;
    }
  }
  return u < 0.5 ? mu - sigma * exp(low) : mu + sigma * exp(low);
}

real generalized_t_rng(real mu, real sigma, real p, real q) {
  real distance = pow(q * gamma_rng(1 / p, 1) / gamma_rng(q, 1), 1 / p);
  return mu + (2 * bernoulli_rng(0.5) - 1) * sigma * distance;
}
