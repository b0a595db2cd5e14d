// Jointly normal links with their log factors integrated out.
#include functions/joint_links.stan

// The log density of the known amounts, with the log factors integrated out. Their prior is flat if
// factor_variance is empty.
real correlated_links_lpdf(matrix amount, matrix known, matrix to_links, matrix amount_root, matrix origin_root,
                           vector factor_variance) {
  matrix[rows(amount), cols(amount)] z = whiten(amount, amount_root, origin_root);
  vector[rows(amount)] loading = mdivide_left_tri_low(origin_root, rep_vector(1, rows(amount)));
  row_vector[cols(amount)] weight = square(loading)' * known;
  row_vector[cols(amount)] estimate = (loading' * (known .* z)) ./ weight;
  real total = -0.5 * (sum(known .* square(z - loading * estimate)) + sum(log(weight)))
               - dot_product(column_sums(known) - 1, log(diagonal(amount_root)))
               - dot_product(row_sums(known), log(diagonal(origin_root)));
  if (rows(factor_variance) > 0) {
    matrix[cols(amount), cols(amount)] spread = to_links * amount_root;
    total += multi_normal_cholesky_lpdf(spread * estimate' | rep_vector(0, cols(amount)), cholesky_decompose(
        diag_matrix(factor_variance) + tcrossprod(diag_post_multiply(spread, inv_sqrt(weight)))));
  }
  return total;
}

// The log factors less their prior centre, given the data and the covariances; exact draws if factor_z is
// standard normal.
vector correlated_factors(vector factor_z, matrix amount, matrix known, matrix to_links, matrix amount_root,
                          matrix origin_root, vector prior_precision) {
  vector[rows(amount)] loading = mdivide_left_tri_low(origin_root, rep_vector(1, rows(amount)));
  matrix[cols(amount), cols(amount)] spread = to_links * amount_root;
  matrix[cols(amount), cols(amount)] root = cholesky_decompose(
      diag_matrix(known' * square(loading)) + crossprod(diag_pre_multiply(sqrt(prior_precision), spread)));
  vector[cols(amount)] score = (known .* whiten(amount, amount_root, origin_root))' * loading;
  return spread * mdivide_right_tri_low((mdivide_left_tri_low(root, score) + factor_z)', root)';
}

vector factor_precisions(vector factor_variance, data vector fixed) {
  if (rows(factor_variance) == 0) return fixed;
  else return inv(factor_variance);
}
