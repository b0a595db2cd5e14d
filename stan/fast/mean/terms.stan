// Declares mu and log_amount for each term of the likelihood.
#include mean/surface.stan
vector[n_terms] mu = to_vector(surface)[term_position];
if (has_regimes) {
  mu += in_second_regime .* (regime_shift[term_age] - (shift_centring * regime_shift)[term_origin]);
}

vector[n_terms] log_amount;
if (n_censored > 0) {
  log_amount = append_row(log_y, log_limit - residual_sd * censored_depth)[term_cell];
} else {
  log_amount = log_y[term_cell];
}
