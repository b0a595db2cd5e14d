// A paid-incurred chain whose links are independent normals. `link_variance` has one row an origin.

// The log density of the known links and the gaps, with the log factors integrated out.
real independent_links_lpdf(matrix link, matrix seen, vector gap, matrix ahead, array[] int gap_origin,
                            matrix link_variance, vector centre, vector prior_precision, int hyperpriors) {
  // What the links alone say of the factors ...
  matrix[rows(link), cols(link)] weight = seen ./ link_variance;
  vector[cols(link)] precision = column_sums(weight) + prior_precision;
  vector[cols(link)] estimate = (column_sums(weight .* link) + prior_precision .* centre) ./ precision;
  real total = -0.5 * (sum(seen .* log(link_variance)) + sum(log(precision))
                       + sum(weight .* square(link - rep_matrix(estimate', rows(link))))
                       + dot_product(prior_precision, square(estimate - centre)));
  if (hyperpriors) total += 0.5 * sum(log(prior_precision));
  // ... and the gaps given the links: they share the uncertainty of the factors.
  if (size(gap_origin) > 0) {
    matrix[size(gap_origin), cols(link)] signs = ahead[gap_origin];
    matrix[size(gap_origin), size(gap_origin)] covariance
        = tcrossprod(diag_post_multiply(signs, inv_sqrt(precision)))
          + diag_matrix(row_sums(square(signs) .* link_variance[gap_origin]));
    total += multi_normal_cholesky_lpdf(gap[gap_origin] | signs * estimate, cholesky_decompose(covariance));
  }
  return total;
}

// The log factors given the data and the variances; exact draws if z is standard normal.
vector independent_factors(vector z, matrix link, matrix seen, vector gap, matrix ahead, array[] int gap_origin,
                           matrix link_variance, vector centre, vector prior_precision) {
  matrix[rows(link), cols(link)] weight = seen ./ link_variance;
  matrix[cols(link), cols(link)] precision = diag_matrix(column_sums(weight) + prior_precision);
  vector[cols(link)] score = column_sums(weight .* (link - rep_matrix(centre', rows(link))));
  if (size(gap_origin) > 0) {
    matrix[size(gap_origin), cols(link)] signs = ahead[gap_origin];
    vector[size(gap_origin)] gap_variance = row_sums(square(signs) .* link_variance[gap_origin]);
    precision += crossprod(diag_pre_multiply(inv_sqrt(gap_variance), signs));
    score += signs' * ((gap[gap_origin] - signs * centre) ./ gap_variance);
  }
  matrix[cols(link), cols(link)] root = cholesky_decompose(precision);
  return centre + mdivide_right_tri_low((mdivide_left_tri_low(root, score) + z)', root)';
}

matrix independent_links_rng(vector log_factor, matrix link_variance) {
  return rep_matrix(log_factor', rows(link_variance))
         + sqrt(link_variance) .* std_normal_matrix_rng(rows(link_variance), cols(link_variance));
}

// The log density of each log cumulative amount given the factors, by cell.
matrix independent_densities(matrix link, vector gap, matrix ahead, array[] int gap_origin,
                             array[] int latest_age, int n_ages, vector log_factor, matrix link_variance) {
  matrix[rows(link), cols(link)] of_link
      = -0.5 * (square(link - rep_matrix(log_factor', rows(link))) ./ link_variance + log(2 * pi() * link_variance));
  vector[rows(link)] of_gap = rep_vector(0, rows(link));
  if (size(gap_origin) > 0) {
    vector[size(gap_origin)] gap_variance = row_sums(square(ahead) .* link_variance)[gap_origin];
    of_gap[gap_origin] = -0.5 * (square(gap - ahead * log_factor)[gap_origin] ./ gap_variance
                                 + log(2 * pi() * gap_variance));
  }
  return densities_by_cell(of_link, of_gap, latest_age, n_ages);
}

vector factor_precisions(vector factor_variance, data vector fixed) {
  if (rows(factor_variance) == 0) return fixed;
  else return inv(factor_variance);
}
