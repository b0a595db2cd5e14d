// Credibility estimates and their standard errors, which credibility.stan gives Stan as offsets and multipliers.
// They guide the sampler and change no density, so an edited model may keep them.

// The share of an insurer's factor that comes from the group: one less its credibility.
matrix complement(matrix volume, vector theta, matrix sigma) {
  return square(sigma) ./ (diag_post_multiply(volume, square(theta)) + square(sigma));
}

matrix pull_to_group(matrix own_factor, vector mean_factor, matrix volume, vector theta, matrix sigma) {
  return complement(volume, theta, sigma) .* (rep_matrix(mean_factor', rows(volume)) - own_factor);
}

matrix factor_variance(matrix volume, vector theta, matrix sigma) {
  return diag_post_multiply(complement(volume, theta, sigma), square(theta));
}

vector group_precision(matrix volume, vector theta, matrix sigma, real prior_sd) {
  matrix[rows(volume), cols(volume)] weight = volume ./ (diag_post_multiply(volume, square(theta)) + square(sigma));
  return weight' * rep_vector(1, rows(volume)) + inv_square(prior_sd);
}

matrix scaled_matrix(matrix scale, matrix ratio) {
  if (rows(ratio) == 0) return scale;
  else return scale .* ratio;
}
