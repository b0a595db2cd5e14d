// Meyers' models are linear and normal once their variances, gamma and rho are given:
//
//   y[w, d] = level[w] + load[w] * beta[d] + normal(0, sigma[d]),   level[w] = logelr + alpha[w].
//
// These functions integrate beta and level out, and draw them again afterwards. Matrices are origins by ages;
// `seen` is 1 for a cell of the likelihood and 0 otherwise, and y is zero where it is 0.

// sigma[d]^2 is the sum of the steps from age d on, so it falls with age.
vector variances(vector steps) {
  return reverse(cumulative_sum(reverse(steps)));
}

// Each beta's variance given the levels. A prior variance of zero fixes that beta at zero.
vector beta_variance(matrix seen, vector load, vector variance, vector prior_variance) {
  return prior_variance ./ (1 + prior_variance .* (square(load)' * seen)' ./ variance);
}

// With beta integrated out, the log density is beta_normaliser - x' * level_information * x / 2,
// for x = (level, -1).
matrix level_information(matrix seen, matrix y, vector load, vector variance, vector prior_variance) {
  int n = rows(load);
  vector[rows(variance)] precision = inv(variance);
  vector[rows(variance)] spread = sqrt(prior_variance + 1e-300)
      ./ sqrt(1 + prior_variance .* (square(load)' * seen)' .* precision);
  vector[n] pull = y * precision;
  matrix[n + 1, rows(variance)] with_beta = append_row(diag_pre_multiply(load, seen), load' * y);
  matrix[n + 1, rows(variance)] root = diag_post_multiply(with_beta, precision .* spread);
  matrix[n + 1, n + 1] alone = append_row(append_col(diag_matrix(seen * precision), pull),
                                          append_col(pull', sum(square(y) * precision)));
  return alone - tcrossprod(root);
}

real beta_normaliser(matrix seen, vector load, vector variance, vector prior_variance) {
  return -(sum(seen * log(variance)) + sum(log1p(prior_variance .* (square(load)' * seen)' ./ variance))) / 2;
}

// The log density with the levels integrated out too. `information` includes their prior.
real integrate_levels(matrix information) {
  int n = rows(information) - 1;
  matrix[n + 1, n + 1] root = cholesky_decompose(information);
  vector[n + 1] pivots = diagonal(root);
  return -sum(log(head(pivots, n))) - square(pivots[n + 1]) / 2;
}

vector normals_rng(int n) {
  return to_vector(normal_rng(rep_vector(0, n), 1));
}

// The levels at standard normal coordinates z.
vector levels_at(matrix information, vector z) {
  int n = rows(z);
  matrix[n + 1, n + 1] root = cholesky_decompose(information);
  matrix[n, n] own = root[1:n, 1:n];
  row_vector[n] centre = root[n + 1, 1:n];
  return mdivide_right_tri_low(centre + z', own)';
}

// The betas, given the levels, at standard normal coordinates z.
vector betas_at(matrix seen, matrix y, vector level, vector load, vector variance, vector prior_variance, vector z) {
  vector[rows(z)] spread = beta_variance(seen, load, variance, prior_variance);
  return spread .* (load' * y - (load .* level)' * seen)' ./ variance + sqrt(spread) .* z;
}

// Correlated origins: turns deviations r[w] = e[w] + rho * e[w - 1] into the independent residuals e.
matrix residual_filter(real rho, matrix identity, matrix origin_before) {
  return mdivide_left_tri_low(identity + rho * origin_before, identity);
}

// The information on the levels, from that on the filtered levels.
matrix unfiltered(matrix information, matrix filter) {
  int n = rows(filter);
  matrix[n + 1, n + 1] bordered = append_row(append_col(filter, rep_vector(0, n)),
                                             append_col(rep_row_vector(0, n), 1));
  matrix[n + 1, n + 1] product = bordered' * information * bordered;
  return (product + product') / 2;
}

// The lognormal density of each amount.
vector cell_log_density(vector amount, vector mu, vector sigma) {
  return -square((log(amount) - mu) ./ sigma) / 2 - log(amount .* sigma * sqrt(2 * pi()));
}
