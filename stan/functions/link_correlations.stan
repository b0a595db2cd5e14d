// Covariance structures for the links of a paid-incurred chain. A "root" of M is a matrix R with R R' = M.

// Correlations between the incurred link into an age (rows) and the paid links into that age and the next
// two (columns).
matrix delay_band(vector rho, int n) {
  matrix[n, n] band = rep_matrix(0, n, n);
  for (delay in 0:2) {
    for (j in 1:(n - delay)) band[j, j + delay] = rho[delay + 1];
  }
  return band;
}

// Maps any three numbers, one to one, to three correlations that give a positive-definite matrix.
vector valid_delay_correlations(vector free, int n_ages) {
  return free / sqrt(1 + eigenvalues_sym(crossprod(delay_band(free, n_ages - 1)))[n_ages - 1]);
}

// The correlation matrix of Happ and Wuthrich.
matrix delay_correlation(vector rho, int n_ages) {
  matrix[n_ages - 1, n_ages] band = append_col(rep_vector(0, n_ages - 1), delay_band(rho, n_ages - 1));
  return append_row(append_col(identity_matrix(n_ages), band'), append_col(band, identity_matrix(n_ages - 1)));
}

// The lower-triangular root of the correlation matrix rho^|i - j|.
matrix autoregressive_root(real rho, int n) {
  vector[n] power = rep_vector(1, n);
  matrix[n, n] root = rep_matrix(0, n, n);
  for (i in 2:n) power[i] = power[i - 1] * rho;
  root[:, 1] = power;
  for (j in 2:n) root[j:n, j] = sqrt(1 - square(rho)) * power[1:(n - j + 1)];
  return root;
}

matrix exchangeable_root(real rho, int n) {
  return cholesky_decompose(rep_matrix(rho, n, n) + (1 - rho) * identity_matrix(n));
}

// Bartlett's decomposition. If chi[i] is chi-squared with df + i - 1 degrees of freedom and z is standard
// normal, this is the root of an inverse Wishart matrix with mean I and df + rows(chi) - 1 degrees of freedom.
matrix inverse_wishart_root(vector chi, vector z, real df) {
  int n = rows(chi);
  matrix[n, n] bartlett = diag_matrix(sqrt(chi));
  for (i in 2:n) {
    int before = ((i - 1) * (i - 2)) %/% 2;
    bartlett[i, 1:(i - 1)] = z[(before + 1):(before + i - 1)]';
  }
  return sqrt(df - 2) * mdivide_left_tri_low(bartlett, identity_matrix(n));
}

matrix side_by_side(matrix paid, matrix incurred) {
  return append_row(append_col(paid, rep_matrix(0, rows(paid), cols(incurred))),
                    append_col(rep_matrix(0, rows(incurred), cols(paid)), incurred));
}
