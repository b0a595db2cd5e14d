// The eight distributions of a positive amount behind one signature, for hurdle.stan. `law` is 1 lognormal,
// 2 exponential, 3 gamma, 4 generalized gamma, 5 GB2, 6 generalized t, 7 asymmetric Laplace or 8 power-Pareto.
// exp(mu) is the mean under the first five, the p-quantile under 7 and the median under 6 and 8. spread is about
// the standard deviation of the log amount.
// first and second are the shapes: skew (4); p and q (5, 6); p (7); bend and right_share (8).

// The GB2's a. Every spread gives a q > 1, which a finite mean needs.
real gb2_a(real spread, real p, real q) {
  return 1 / q + sqrt((1 + 1 / p) / p + (1 + 1 / q) / q) / spread;
}

// The log density of each amount, given its log and its age. There is one spread for each age.
vector log_densities(int law, vector log_y, array[] int age, vector mu, vector spread, real first, real second) {
  int n = rows(log_y);
  vector[n] zero = rep_vector(0, n);
  vector[n] scale = spread[age];
  vector[n] log_density;
  if (law == 1) {
    log_density = -0.5 * square((log_y - mu) ./ scale + scale / 2) - log(spread * sqrt(2 * pi()))[age];
  } else if (law == 2) {
    log_density = log_y - mu - exp(log_y - mu);
  } else if (law == 3) {
    vector[rows(spread)] shape = inv_square(spread);
    log_density = shape[age] .* (log_y - mu - exp(log_y - mu)) + (shape .* log(shape) - lgamma(shape))[age];
  } else if (law == 4) {
    vector[rows(spread)] ratio;
    for (j in 1 : rows(spread)) {
      ratio[j] = generalized_gamma_log_mean_ratio(spread[j], first);
    }
    vector[n] z = (log_y - mu + ratio[age]) ./ scale;
    log_density = generalized_gamma_log_densities(z, zero, 1.0, first) + z - log(spread)[age];
  } else if (law == 5) {
    vector[rows(spread)] a;
    vector[rows(spread)] ratio;
    for (j in 1 : rows(spread)) {
      a[j] = gb2_a(spread[j], first, second);
      ratio[j] = gb2_log_mean_ratio(a[j], first, second);
    }
    vector[n] z = (log_y - mu + ratio[age]) .* a[age];
    log_density = gb2_log_densities(z, zero, 1.0, first, second) + z + log(a)[age];
  } else if (law == 6) {
    vector[n] z = (log_y - mu) ./ scale;
    log_density = generalized_t_log_densities(z, zero, 1.0, first, second) - log(spread)[age];
  } else if (law == 7) {
    vector[n] p = rep_vector(first, n);
    vector[n] sigma = scale .* asymmetric_laplace_unit_sigma(p);
    log_density = asymmetric_laplace_log_density(log_y, mu, sigma, p);
  } else {
    log_density = power_pareto_log_density(log_y, mu, scale, first, second);
  }
  return log_density - log_y; // with the Jacobian from logs to amounts
}

// The last three can have no mean; their caps only keep the rare overflow out of sums.
real amount_rng(int law, real mu, real spread, real first, real second) {
  if (law == 1) {
    return exp(normal_rng(mu - square(spread) / 2, spread));
  } else if (law == 2) {
    return gamma_mean_rng(mu, 1.0);
  } else if (law == 3) {
    return gamma_mean_rng(mu, inv_square(spread));
  } else if (law == 4) {
    real location = mu - generalized_gamma_log_mean_ratio(spread, first);
    return generalized_gamma_rng(location, spread, first);
  } else if (law == 5) {
    real a = gb2_a(spread, first, second);
    real log_b = mu - gb2_log_mean_ratio(a, first, second);
    return gb2_rng(log_b, a, first, second);
  } else if (law == 6) {
    return exp(fmin(generalized_t_rng(mu, spread, first, second), 150));
  } else if (law == 7) {
    vector[1] p = rep_vector(first, 1);
    real sigma = spread * asymmetric_laplace_unit_sigma(p)[1];
    return exp(fmin(asymmetric_laplace_rng(mu, sigma, first), 150));
  } else {
    return exp(fmin(power_pareto_rng(mu, spread, first, second), 150));
  }
}
