// The generalized gamma distribution in Prentice's form:
//
//   log y = mu + sigma log(skew^2 G) / skew,   G ~ Gamma(1 / skew^2, 1)
//
// The power a and shape p of the usual form are skew / sigma and 1 / skew^2. skew = sigma is
// the gamma, skew = 1 the Weibull, and skew < 0 the inverse distributions, which are reached
// smoothly through the lognormal at skew = 0. The mean needs sigma skew > -1.

// lgamma(k) less Stirling's formula. The series avoids cancellation near the lognormal.
real stirling_error(real k) {
  return k > 50 ? (1 - (1 - 2 / (7 * square(k))) / (30 * square(k))) / (12 * k)
         : lgamma(k) - (k - 0.5) * log(k) + k - 0.5 * log(2 * pi());
}

// log(mean) - mu. Subtract it from the log of a mean to get mu.
real generalized_gamma_log_mean_ratio(real sigma, real skew) {
  real k = 1 / square(skew);
  real x = sigma * skew;
  return k * ((1 + x) * log1p(x) - x) - 0.5 * log1p(x) + stirling_error(k * (1 + x))
         - stirling_error(k);
}

// The log density of each amount y, given log y.
vector generalized_gamma_log_densities(vector log_y, vector mu, real sigma, real skew) {
  real k = 1 / square(skew);
  vector[rows(log_y)] x = skew / sigma * (log_y - mu);
  return k * (x - expm1(x)) - log_y - (log(sigma) + 0.5 * log(2 * pi()) + stirling_error(k));
}

real generalized_gamma_lpdf(real y, real mu, real sigma, real skew) {
  return generalized_gamma_log_densities([log(y)]', [mu]', sigma, skew)[1];
}

real generalized_gamma_lcdf(real y, real mu, real sigma, real skew) {
  real k = 1 / square(skew);
  real g = k * exp(skew / sigma * (log(y) - mu));
  if (skew > 0) {
    return gamma_lcdf(g | k, 1);
  }
  return gamma_lccdf(g | k, 1);
}

// The amount below which a share u of the distribution lies, by bisection.
real generalized_gamma_quantile(real u, real mu, real sigma, real skew) {
  real high = 40 * fmax(1, abs(skew));
  real low = -high;
  for (step in 1 : 60) {
    real w = (low + high) / 2;
    real x = fmin(fmax(skew * w, -700), 10);
    if (generalized_gamma_lcdf(exp(x / skew) | 0, 1, skew) < log(u)) {
      low = w;
    } else {
      high = w;
    }
  }
  return exp(mu + sigma * low);
}

// G is drawn on the log scale as Gamma(k + 1) Uniform^(1 / k), which cannot round to zero.
real generalized_gamma_rng(real mu, real sigma, real skew) {
  real k = 1 / square(skew);
  return exp(mu + sigma / skew * (log(gamma_rng(k + 1, k)) - exponential_rng(k)));
}
