// From the links of a paid-incurred chain to its cells; paid_incurred/data.stan gives the layout of both.

vector link_sds(vector sd_ratio, data vector sd_scale, data real smallest_sd) {
  if (rows(sd_ratio) == 0) return sd_scale;
  else return sqrt(square(sd_scale .* sd_ratio) + square(smallest_sd));
}

vector factor_precisions(vector factor_variance, data vector fixed) {
  if (rows(factor_variance) == 0) return fixed;
  else return inv(factor_variance);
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
