// The program declares two reals before this point. They only steer the sampler:
//   residual_sd    roughly the standard deviation of a log amount about its location;
//   mu_above_mode  how far mu lies above the most likely log amount.
vector[n_coefficients] coefficient_scale = inv_sqrt(1 + rough_data_share * (square(rough_sd / residual_sd) - 1));
vector[n_coefficients] coefficient = rough_centre + rough_root * (coefficient_scale .* standardized_coefficient);
coefficient[1] += mu_above_mode;

vector[n_origins] origin_effect = rep_vector(0, n_origins);
matrix[has_walks * n_origins, n_ages] age_walk;
if (has_walks) {
  origin_effect = append_row(0, origin_walk_sd[1] * cumulative_sum(origin_step));
  for (j in 1 : n_ages) {
    age_walk[ : , j] = append_row(0, age_walk_sd[1] * cumulative_sum(age_step[ : , j]));
  }
  // The coefficients give way to the walks, so that the sampler can move either one freely.
  coefficient -= rough_walk_fit * to_vector(age_walk + rep_matrix(origin_effect, n_ages));
}
if (n_origin_terms > 0) {
  origin_effect += origin_basis' * segment(coefficient, at_origin, n_origin_terms);
}

real intercept = coefficient[1];
vector[n_ages] age_effect = rep_vector(0, n_ages);
if (n_age_terms > 0) {
  age_effect = age_basis' * segment(coefficient, at_age, n_age_terms);
}

vector[has_trend] calendar_trend;
if (has_trend) {
  calendar_trend[1] = coefficient[at_trend];
}

vector[has_regimes * n_ages] regime_shift;
if (has_regimes) {
  regime_shift = segment(coefficient, at_shift, n_ages);
  if (has_walks) {
    // Without free origin effects, the second regime needs a level of its own.
    regime_shift += coefficient[at_jump];
  }
}
