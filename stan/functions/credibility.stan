// Credibility estimates and their standard errors, which credibility.stan gives Stan as offsets and multipliers.
// They guide the sampler and change no density, so an edited model may keep them.

// The share of an insurer's factor that comes from the group: one less its credibility.
matrix complement(matrix volume, vector theta, matrix sigma) {
  return square(sigma) ./ (diag_post_multiply(volume, square(theta)) + square(sigma));
}

matrix credible_factor(matrix own_factor, vector mean_factor, matrix volume, vector theta, matrix sigma) {
  return own_factor + complement(volume, theta, sigma) .* (rep_matrix(mean_factor', rows(volume)) - own_factor);
}

matrix credible_factor_sd(matrix volume, vector theta, matrix sigma) {
  return diag_post_multiply(sqrt(complement(volume, theta, sigma)), theta);
}

vector mean_factor_sd(matrix volume, vector theta, matrix sigma, real prior_sd) {
  matrix[rows(volume), cols(volume)] weight = volume ./ (diag_post_multiply(volume, square(theta)) + square(sigma));
  return inv_sqrt(weight' * rep_vector(1, rows(volume)) + inv_square(prior_sd));
}

matrix scaled_matrix(matrix scale, matrix ratio) {
  if (rows(ratio) == 0) return scale;
  else return scale .* ratio;
}
