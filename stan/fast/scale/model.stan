spread ~ prior(prior_spread);
if (scale_by_origin) {
  origin_spread_sd ~ priors(prior_origin_spread_sd);
  origin_spread_score ~ std_normal();
}
if (scale_by_age) {
  age_spread_sd ~ priors(prior_age_spread_sd);
  age_spread_score ~ std_normal();
}
