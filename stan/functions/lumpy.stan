// The distribution of the amount in a cell, which may be zero or negative.
//
// An amount of zero or more is the sum of a Poisson number of exponential payments, with mean `mu` in all and
// `lump` each. Every amount counts in full, so a fit keeps the mean of the data however lumpy they are.
//
// The cell is instead a net recovery with odds of `recovery` times a hump in the number of payments: the odds vanish
// where little happens, and where payments are so many that they outweigh any recovery. A recovery has Lomax's
// distribution with shape 6, and a mean of 2 * inv_logit(recovery_size) times the sum of mu and one payment.

// However many the payments, no amount is known to better than 1%.
vector one_payment(vector mu, vector lump) {
  return lump + 5e-5 * mu;
}

vector recovery_odds(vector count, vector recovery) {
  return 4 * recovery .* count ./ (8 + count .* square(count));
}

vector lumpy_log_density(data vector y, vector mu, vector lump, vector recovery, real recovery_size) {
  int n = rows(y);
  vector[n] is_positive = ceil(fmin(fmax(y, 0), 1));
  vector[n] is_negative = ceil(fmin(fmax(-y, 0), 1));
  vector[n] payment = one_payment(mu, lump);
  vector[n] count = mu ./ payment;
  vector[n] odds = recovery_odds(count, recovery);
  vector[n] scale = 10 * inv_logit(recovery_size) * (mu + payment);
  vector[n] root_y = sqrt(fmax(y, 0));
  vector[n] root_mu = sqrt(mu);
  vector[n] x = 2 * root_y .* root_mu ./ payment;
  // log(2 * exp(-x) * I1(x) / x) to within 0.005, many times faster than the Bessel function itself.
  vector[n] log_bessel = -0.375 * log1p(x .* (2.695625 + x .* (3.328385 + x .* (1.477155 + x * 1.825968))));
  return is_positive .* (log_bessel + log(count ./ payment))
         - (1 - is_negative) .* square(root_y - root_mu) ./ payment
         + is_negative .* (log(6 * odds ./ scale) - 7 * log1p(fmax(-y, 0) ./ scale))
         - log1p(odds);
}

vector lumpy_rng(vector mu, vector lump, vector recovery, real recovery_size) {
  int n = rows(mu);
  vector[n] payment = one_payment(mu, lump);
  vector[n] count = to_vector(poisson_rng(mu ./ payment));
  vector[n] paid = fmin(count, 1) .* to_vector(gamma_rng(fmax(count, 1), 1 ./ payment));
  vector[n] odds = recovery_odds(mu ./ payment, recovery);
  // One uniform says whether the cell is a recovery (below 1) and, if so, how large.
  vector[n] u = fmin(to_vector(uniform_rng(rep_vector(0, n), 1)) .* (1 + odds) ./ (odds + 1e-300), 1);
  return floor(u) .* paid - 10 * inv_logit(recovery_size) * (mu + payment) .* expm1(-log(u) / 6);
}
