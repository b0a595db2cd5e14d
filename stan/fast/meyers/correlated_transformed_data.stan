matrix[n_origins, n_origins] identity = diag_matrix(ones);
matrix[n_origins, n_origins] origin_before = append_row(rep_row_vector(0, n_origins), identity[1:(n_origins - 1)]);
matrix[n_origins, n_gaps] gap_rows = rep_matrix(0, n_origins, n_gaps);
matrix[n_gaps, n_ages] gap_columns = rep_matrix(0, n_gaps, n_ages);
matrix[n_origins, n_ages] gaps = rep_matrix(0, n_origins, n_ages);
for (g in 1:n_gaps) {
  gap_rows[gap_origin[g], g] = 1;
  gap_columns[g, gap_age[g]] = 1;
  gaps[gap_origin[g], gap_age[g]] = 1;
}
