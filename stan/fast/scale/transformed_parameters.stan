// The effects average zero over the known cells, so spread is that of a typical one.
vector[n_origins] origin_log_spread = rep_vector(0, n_origins);
vector[n_ages] age_log_spread = rep_vector(0, n_ages);
if (scale_by_origin) {
  origin_log_spread = origin_spread_sd[1] * (origin_spread_score - mean(origin_spread_score[origin_known]));
}
if (scale_by_age) {
  age_log_spread = age_spread_sd[1] * (age_spread_score - mean(age_spread_score[age_known]));
}
// A cell's spread is origin_spread[i] * age_factor[j].
vector[n_origins] origin_spread = spread * exp(origin_log_spread);
vector[n_ages] age_factor = exp(age_log_spread);
