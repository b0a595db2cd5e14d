// From the links of a paid-incurred chain to its cells; data/paid_incurred.stan gives the layout of both.

vector link_variances(vector sd_ratio, data vector sd_scale, data real smallest_sd) {
  if (rows(sd_ratio) == 0) return square(sd_scale);
  else return square(sd_scale .* sd_ratio) + square(smallest_sd);
}

vector link_sds(vector sd_ratio, data vector sd_scale, data real smallest_sd) {
  return sqrt(link_variances(sd_ratio, sd_scale, smallest_sd));
}

vector row_sums(matrix x) {
  return x * rep_vector(1, cols(x));
}

vector column_sums(matrix x) {
  return (rep_row_vector(1, rows(x)) * x)';
}

// links * link_sums(n_ages) is the log cumulative amounts: paid builds up from the first payment, and incurred
// works back from the ultimate.
matrix link_sums(int n_ages) {
  matrix[2 * n_ages - 1, 2 * n_ages] sums = rep_matrix(0, 2 * n_ages - 1, 2 * n_ages);
  for (age in 1:n_ages) {
    sums[1:age, age] = rep_vector(1, age);
    sums[1:n_ages, n_ages + age] = rep_vector(1, n_ages);
    if (age < n_ages) sums[(n_ages + age):(2 * n_ages - 1), n_ages + age] = rep_vector(-1, n_ages - age);
  }
  return sums;
}

vector pick_cells(matrix x, array[] int origin, array[] int column) {
  array[size(origin)] int position;
  for (c in 1:size(origin)) position[c] = origin[c] + rows(x) * (column[c] - 1);
  return to_vector(x)[position];
}

// The change at each of the given cells of a cumulative triangle.
vector pick_changes(matrix cumulative, array[] int origin, array[] int age) {
  matrix[rows(cumulative), cols(cumulative)] before
      = append_col(rep_vector(0, rows(cumulative)), cumulative[:, 1:(cols(cumulative) - 1)]);
  matrix[rows(cumulative), cols(cumulative)] change = cumulative - before;
  return pick_cells(change, origin, age);
}

// Known cells as they are reported: payments as increments, incurred as it stands.
vector pick_reported(matrix cumulative, int n_ages, array[] int origin, array[] int column) {
  matrix[rows(cumulative), 2 * n_ages] reported = cumulative;
  reported[:, 2:n_ages] = cumulative[:, 2:n_ages] - cumulative[:, 1:(n_ages - 1)];
  return pick_cells(reported, origin, column);
}

// Log densities of links and gaps, laid out by cell. A paid link belongs to the age it leads to, an incurred
// link to the age it leaves, and the gap to the latest incurred amount.
matrix densities_by_cell(matrix of_link, vector of_gap, array[] int latest_age, int n_ages) {
  matrix[rows(of_link), 2 * n_ages] of_cell = append_col(of_link, of_gap);
  for (i in 1:rows(of_link)) of_cell[i, n_ages + latest_age[i]] = of_gap[i];
  return of_cell;
}

matrix std_normal_matrix_rng(int n_rows, int n_columns) {
  return to_matrix(normal_rng(rep_vector(0, n_rows * n_columns), 1), n_rows, n_columns);
}

// Moves the links ahead so that their signed sums equal the gaps, each in proportion to its variance. This
// turns unconditional normal draws into draws given the gaps.
matrix close_gaps(matrix links, vector gap, matrix ahead, array[] int gap_origin, matrix link_variance) {
  matrix[rows(links), cols(links)] closed = links;
  if (size(gap_origin) > 0) {
    matrix[size(gap_origin), cols(links)] signs = ahead[gap_origin];
    matrix[size(gap_origin), cols(links)] share = signs .* link_variance[gap_origin];
    vector[size(gap_origin)] shortfall = gap[gap_origin] - row_sums(signs .* links[gap_origin]);
    closed[gap_origin] = links[gap_origin] + diag_pre_multiply(shortfall ./ row_sums(signs .* share), share);
  }
  return closed;
}

matrix normal_links_rng(matrix mu, matrix s) {
  return mu + s .* std_normal_matrix_rng(rows(mu), cols(mu));
}

// The cumulative amounts that whole rows of links give: paid by age, then incurred by age.
matrix amounts_of(matrix links) {
  return exp(links * link_sums((cols(links) + 1) %/% 2));
}

vector paid_changes(matrix links, array[] int origin, array[] int age) {
  matrix[rows(links), cols(links) + 1] amounts = amounts_of(links);
  return pick_changes(amounts[:, 1:(cols(amounts) %/% 2)], origin, age);
}

vector incurred_changes(matrix links, array[] int origin, array[] int age) {
  matrix[rows(links), cols(links) + 1] amounts = amounts_of(links);
  return pick_changes(amounts[:, (cols(amounts) %/% 2 + 1):cols(amounts)], origin, age);
}

vector reported_cells(matrix links, array[] int origin, array[] int column) {
  matrix[rows(links), cols(links) + 1] amounts = amounts_of(links);
  return pick_reported(amounts, cols(amounts) %/% 2, origin, column);
}

// The log density of each known cell's log amount, from those of the links and the gaps.
vector cell_densities(matrix of_link, vector of_gap, array[] int latest_age, array[] int origin,
                      array[] int column) {
  matrix[rows(of_link), cols(of_link) + 1] of_cell
      = densities_by_cell(of_link, of_gap, latest_age, (cols(of_link) + 1) %/% 2);
  return pick_cells(of_cell, origin, column);
}
