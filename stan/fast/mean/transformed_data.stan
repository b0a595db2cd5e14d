vector[n_known] log_y = log(y);
int has_regimes = n_thresholds > 0;

// Where each group starts among the coefficients; the intercept is the first.
int at_origin = 2;
int at_age = at_origin + n_origin_terms;
int at_trend = at_age + n_age_terms;
int at_shift = at_trend + has_trend;
int at_jump = at_shift + has_regimes * n_ages;

// Positions in an origin-by-age matrix, read column by column.
array[n_known] int known_position;
array[n_future] int future_position;
array[n_terms] int term_position;
array[n_terms] int term_shape;
for (n in 1 : n_known) {
  known_position[n] = origin_known[n] + n_origins * (age_known[n] - 1);
}
for (n in 1 : n_future) {
  future_position[n] = origin_future[n] + n_origins * (age_future[n] - 1);
}
for (n in 1 : n_terms) {
  term_position[n] = term_origin[n] + n_origins * (term_age[n] - 1);
  term_shape[n] = min(term_regime[n], n_shapes);
}
vector[n_terms] in_second_regime = to_vector(term_regime) - 1;

// The terms with shapes s are first_term[s] to last_term[s].
array[2] int last_term = {2 * n_terms - sum(term_shape), n_terms};
array[2] int first_term = {1, last_term[1] + 1};

// Which terms make up the likelihood under each threshold.
matrix[n_thresholds, n_terms] term_applies;
for (t in 1 : n_thresholds) {
  for (n in 1 : n_terms) {
    term_applies[t, n] = term_regime[n] == 1 + (term_origin[n] >= threshold_origin[t]);
  }
}
