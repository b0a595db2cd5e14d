// A paid-incurred chain whose links are jointly normal, with covariance Sigma within an origin and
// correlation Omega across origins.
//
// The work is done on log amounts in the order they become known: paid 1, incurred 1, paid 2, ..., the
// ultimate. Each origin knows a leading part of that list, and no more than the origin before it. Solving with
// the lower-triangular roots of the two covariances therefore turns the known amounts into independent
// standard normals without touching an unknown one, and one Cholesky factor serves every origin.

// The log amounts of an origin, in that order, are links_to_amounts(n_ages) * links.
matrix links_to_amounts(int n_ages) {
  matrix[2 * n_ages - 1, 2 * n_ages] sums = link_sums(n_ages);
  matrix[2 * n_ages - 1, 2 * n_ages - 1] in_order;
  for (age in 1:n_ages) in_order[2 * age - 1] = sums[:, age]';
  for (age in 1:(n_ages - 1)) in_order[2 * age] = sums[:, n_ages + age]';
  return in_order;
}

// 1 for the amounts that each origin knows.
matrix known_amounts(array[] int latest_age, int n_ages) {
  matrix[size(latest_age), 2 * n_ages - 1] known;
  for (i in 1:size(latest_age)) {
    for (k in 1:(2 * n_ages - 1)) known[i, k] = k <= 2 * latest_age[i];
  }
  return known;
}

// The log amounts, less what links equal to `centre` would give. Those in the future mean nothing.
matrix centred_amounts(matrix link, vector gap, array[] int latest_age, int n_ages, vector centre) {
  matrix[rows(link), cols(link)] settled = link;
  for (i in 1:rows(link)) {
    if (latest_age[i] < n_ages) settled[i, n_ages] = gap[i];
  }
  return (settled - rep_matrix(centre', rows(link))) * links_to_amounts(n_ages)';
}

matrix whiten(matrix amount, matrix amount_root, matrix origin_root) {
  return mdivide_left_tri_low(origin_root, mdivide_left_tri_low(amount_root, amount')');
}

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

// Every link less its log factor. `residual` is the log amounts less their means; those marked as known are
// kept, and the rest are drawn given them.
matrix correlated_residuals_rng(matrix residual, matrix known, matrix to_links, matrix amount_root,
                                matrix origin_root) {
  matrix[rows(known), cols(known)] z = known .* whiten(residual, amount_root, origin_root)
                                       + (1 - known) .* std_normal_matrix_rng(rows(known), cols(known));
  return origin_root * z * (to_links * amount_root)';
}

// The log density of each log cumulative amount given the factors, by cell. Each is conditional on older
// origins and on what comes before it in the order: paid links, incurred links, gap.
matrix correlated_densities(matrix link_residual, matrix ahead, array[] int latest_age, int n_ages,
                            matrix covariance, matrix origin_root) {
  int n_links = 2 * n_ages - 1;
  matrix[rows(ahead), n_links] surprise = mdivide_left_tri_low(origin_root, link_residual);
  matrix[rows(ahead), 2 * n_ages] of_cell = rep_matrix(0, rows(ahead), 2 * n_ages);
  for (i in 1:rows(ahead)) {
    int n_paid = latest_age[i];
    int n_cells = min(2 * n_paid, n_links);
    matrix[n_cells, n_links] reading = rep_matrix(0, n_cells, n_links);
    for (j in 1:n_paid) reading[j, j] = 1;
    for (j in 1:(n_paid - 1)) reading[n_paid + j, n_ages + j] = 1;
    if (n_paid < n_ages) reading[n_cells] = ahead[i];
    matrix[n_cells, n_cells] root = cholesky_decompose(quad_form_sym(covariance, reading'));
    vector[n_cells] density = -0.5 * square(mdivide_left_tri_low(root, reading * surprise[i]'))
                              - log(sqrt(2 * pi()) * origin_root[i, i] * diagonal(root));
    of_cell[i, 1:n_paid] = density[1:n_paid]';
    of_cell[i, (n_ages + 1):(n_ages + n_cells - n_paid)] = density[(n_paid + 1):n_cells]';
  }
  return of_cell;
}
