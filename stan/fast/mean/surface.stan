// Declares surface: mu for every origin and age under the first regime.
matrix[n_origins, n_ages] surface = log_offset + rep_matrix(intercept + origin_effect, n_ages)
                                    + rep_matrix(age_effect', n_origins);
if (has_walks) {
  surface += age_walk;
}
if (has_trend) {
  surface += calendar_trend[1] * years;
}
