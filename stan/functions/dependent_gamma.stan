// What the dependent gamma programs make of functions/poisson_latents.stan, which describes the arguments.

// The log density of log_y with Z summed out, by the saddlepoint approximation.
real summed_over_z_lpdf(vector log_y, vector shape, vector z_mean, vector log_rate, vector known,
                        array[] int start, array[,] int earlier, array[,] int later, int season) {
  vector[rows(log_y)] log_scaled = log_rate + log_y;
  vector[rows(log_y)] tilt = saddlepoint_tilt(shape, z_mean, log_scaled, known, start, earlier, later, season);
  return sum(saddlepoint_terms(tilt, shape, z_mean, log_scaled, known, start, earlier, later, season));
}

// The same sum made exact. For each past cell it gives a draw of Z; the log density of y given its origin's
// earlier cells; and its share of the log of the exact likelihood over the approximate one.
matrix exact_sum_rng(vector log_y, vector shape, vector z_mean, vector rate, vector known, array[] int start,
                     array[,] int earlier, array[,] int later, int season, int particles) {
  int cells = rows(log_y);
  int origins = start[2] - 1;
  vector[cells] base = shape[1:cells];
  vector[cells] latent_mean = z_mean[1:cells];
  vector[cells] log_scaled = log(rate[1:cells]) + log_y;

  // The density of the ages up to j, over that of the ages before j. The last pass takes in every cell.
  vector[cells] tilt;
  vector[cells] one_step;
  vector[origins] approximate = rep_vector(0, origins);
  for (j in 1:(size(start) - 1)) {
    int n = start[j + 1] - start[j];
    vector[cells] so_far = append_row(known[1:(start[j + 1] - 1)], rep_vector(0, cells + 1 - start[j + 1]));
    vector[n] before = approximate[1:n];
    tilt = saddlepoint_tilt(base, latent_mean, log_scaled, so_far, start, earlier, later, season);
    vector[cells] terms = saddlepoint_terms(tilt, base, latent_mean, log_scaled, so_far, start, earlier, later, season);
    approximate = origin_sum(terms, start);
    one_step[start[j]:(start[j + 1] - 1)] = approximate[1:n] - before;
  }

  vector[cells + origins] exact
      = integer_latents_rng(tilt, base, latent_mean, log_scaled, known, start, earlier, later, season, particles);
  // Each origin's known cells share its correction, so that their densities add up to the exact likelihood.
  vector[origins] correction = (exact[(cells + 1):(cells + origins)] - approximate) ./ origin_sum(known, start);
  vector[cells] share;
  for (j in 1:(size(start) - 1)) share[start[j]:(start[j + 1] - 1)] = correction[1:(start[j + 1] - start[j])];
  return append_col(append_col(exact[1:cells], one_step + share - log_y), known .* share);
}

// The paper's (3) and (6), with one row a triangle. `gammas` is lags * gamma.
matrix expected_ultimates(matrix alpha, matrix beta, matrix gammas) {
  return diag_post_multiply(alpha, rep_row_vector(1, rows(beta)) * ((1 + gammas) ./ (beta + gammas)))';
}

matrix shares_by_age(matrix beta, matrix gammas) {
  matrix[rows(beta), cols(beta)] pattern = (1 + gammas) ./ (beta + gammas);
  return diag_post_multiply(pattern, inv(rep_row_vector(1, rows(beta)) * pattern))';
}

matrix age_correlations(matrix gamma, matrix lags, array[] int first, array[] int second) {
  matrix[rows(gamma), cols(gamma)] gammas = lags * gamma;
  return (((lags[first] .* lags[second]) * gamma) ./ sqrt((1 + 2 * gammas[first]) .* (1 + 2 * gammas[second])))';
}
