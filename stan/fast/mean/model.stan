// Adds term_log_lik, the log density of each amount, and the priors of the mean structure.
if (n_thresholds > 1) {
  target += log_sum_exp(threshold_log_prior + term_applies * term_log_lik);
} else {
  target += sum(term_log_lik);
}

target += prior_lupdf(intercept | prior_intercept);
if (n_origin_terms > 0) {
  target += priors_lupdf(segment(coefficient, at_origin, n_origin_terms) | prior_origin);
}
if (n_age_terms > 0) {
  target += priors_lupdf(segment(coefficient, at_age, n_age_terms) | prior_age);
}
if (has_trend) {
  target += priors_lupdf(calendar_trend | prior_calendar_trend);
}
if (has_regimes) {
  target += priors_lupdf(segment(coefficient, at_shift, n_ages) | prior_regime_shift);
}
if (has_regimes && has_walks) {
  target += prior_lupdf(coefficient[at_jump] | prior_regime_jump);
}
if (has_walks) {
  origin_walk_sd ~ priors(prior_origin_walk_sd);
  age_walk_sd ~ priors(prior_age_walk_sd);
  origin_step ~ std_normal();
  to_vector(age_step) ~ std_normal();
}

// Jacobians: of the sampler's coordinates, and from censored_depth to an amount.
target += sum(log(coefficient_scale));
if (n_censored > 0) {
  target += n_censored * log(residual_sd) - residual_sd * sum(censored_depth);
}
