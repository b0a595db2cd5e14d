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

// The Cholesky factor of the covariance of sums * links. CmdStan 2.35 cannot build the two steps as one expression.
matrix root_of_sums(matrix covariance, matrix sums) {
  matrix[rows(sums), rows(sums)] sums_covariance = quad_form_sym(covariance, sums');
  return cholesky_decompose(sums_covariance);
}

matrix whiten(matrix amount, matrix amount_root, matrix origin_root) {
  return mdivide_left_tri_low(origin_root, mdivide_left_tri_low(amount_root, amount')');
}

// Every link less its log factor. `residual` is the log amounts less their means; those marked as known are
// kept, and the rest are drawn given them.
matrix correlated_residuals_rng(matrix residual, matrix known, matrix to_links, matrix amount_root,
                                matrix origin_root) {
  matrix[rows(known), cols(known)] z = known .* whiten(residual, amount_root, origin_root)
                                       + (1 - known) .* std_normal_matrix_rng(rows(known), cols(known));
  return origin_root * z * (to_links * amount_root)';
}

// What an origin knows, one row each, as sums of its links: paid links, incurred links, then the gap.
matrix readings(int latest_age, int n_ages, row_vector ahead) {
  matrix[min(2 * latest_age, 2 * n_ages - 1), cols(ahead)] reading
      = rep_matrix(0, min(2 * latest_age, 2 * n_ages - 1), cols(ahead));
  for (j in 1:latest_age) reading[j, j] = 1;
  for (j in 1:(latest_age - 1)) reading[latest_age + j, n_ages + j] = 1;
  if (latest_age < n_ages) reading[2 * latest_age] = ahead;
  return reading;
}

// One origin's log densities by cell, each given the readings before it.
row_vector origin_densities(vector surprise, matrix covariance, real scale, row_vector ahead, int latest_age,
                            int n_ages) {
  matrix[min(2 * latest_age, 2 * n_ages - 1), cols(ahead)] reading = readings(latest_age, n_ages, ahead);
  matrix[rows(reading), rows(reading)] root = root_of_sums(covariance, reading);
  vector[rows(reading)] density = -0.5 * square(mdivide_left_tri_low(root, reading * surprise))
                                  - log(sqrt(2 * pi()) * scale * diagonal(root));
  row_vector[2 * n_ages] of_cell = rep_row_vector(0, 2 * n_ages);
  of_cell[1:latest_age] = density[1:latest_age]';
  of_cell[(n_ages + 1):(n_ages + rows(reading) - latest_age)] = density[(latest_age + 1):rows(reading)]';
  return of_cell;
}

// The log density of each log cumulative amount, by cell, given the factors and the older origins.
matrix correlated_densities(matrix link_residual, matrix ahead, array[] int latest_age, int n_ages,
                            matrix covariance, matrix origin_root) {
  matrix[rows(ahead), cols(ahead)] surprise = mdivide_left_tri_low(origin_root, link_residual);
  matrix[rows(ahead), 2 * n_ages] of_cell;
  for (i in 1:rows(ahead)) {
    of_cell[i] = origin_densities(surprise[i]', covariance, origin_root[i, i], ahead[i], latest_age[i], n_ages);
  }
  return of_cell;
}

// The known log amounts less their means, when the links have means mu. Those in the future mean nothing.
matrix amount_residuals(matrix link, vector gap, array[] int latest_age, matrix mu) {
  int n_ages = (cols(link) + 1) %/% 2;
  return centred_amounts(link, gap, latest_age, n_ages, rep_vector(0, cols(link))) - mu * links_to_amounts(n_ages)';
}

// The log density of the known links and the gaps, up to a constant. The links have means mu, covariance Sigma
// within an origin, and across origins the correlation whose Cholesky factor is origin_root.
real joint_links_lpdf(matrix link, vector gap, array[] int latest_age, matrix mu, matrix Sigma, matrix origin_root) {
  matrix[rows(link), cols(link)] known = known_amounts(latest_age, (cols(link) + 1) %/% 2);
  matrix[cols(link), cols(link)] sums = links_to_amounts((cols(link) + 1) %/% 2);
  matrix[cols(link), cols(link)] root = root_of_sums(Sigma, sums);
  matrix[rows(link), cols(link)] residual = amount_residuals(link, gap, latest_age, mu);
  return -0.5 * sum(known .* square(whiten(residual, root, origin_root)))
         - dot_product(column_sums(known), log(diagonal(root)))
         - dot_product(row_sums(known), log(diagonal(origin_root)));
}

// Every link: the known ones as they are, and the others drawn given those and the gaps.
matrix completed_links_rng(matrix link, vector gap, array[] int latest_age, matrix mu, matrix Sigma,
                           matrix origin_root) {
  matrix[rows(link), cols(link)] known = known_amounts(latest_age, (cols(link) + 1) %/% 2);
  matrix[cols(link), cols(link)] sums = links_to_amounts((cols(link) + 1) %/% 2);
  matrix[cols(link), cols(link)] to_links = round(inverse(sums));
  matrix[cols(link), cols(link)] root = root_of_sums(Sigma, sums);
  matrix[rows(link), cols(link)] residual = amount_residuals(link, gap, latest_age, mu);
  return mu + correlated_residuals_rng(residual, known, to_links, root, origin_root);
}

matrix joint_links_rng(matrix mu, matrix Sigma, matrix origin_root) {
  return mu + origin_root * std_normal_matrix_rng(rows(mu), cols(mu)) * cholesky_decompose(Sigma)';
}

// The same density by known cell, each given those before it. Only the known parts of `links` are read.
vector joint_cell_densities(matrix links, matrix ahead, array[] int latest_age, int n_ages, matrix mu, matrix Sigma,
                            matrix origin_root, array[] int origin, array[] int column) {
  matrix[rows(links), cols(links)] residual = links - mu;
  matrix[rows(links), 2 * n_ages] of_cell = correlated_densities(residual, ahead, latest_age, n_ages, Sigma, origin_root);
  return pick_cells(of_cell, origin, column);
}
