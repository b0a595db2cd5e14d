vector[n_origins] ones = rep_vector(1, n_origins);
vector[n_origins] baseline = log_premium + prior_logelr[2];
matrix[n_origins, n_ages] y = seen .* (log_amount - rep_matrix(baseline, n_ages));
// The first alpha and the last beta are zero.
vector[n_ages] beta_prior = append_row(rep_vector(square(prior_beta[3]), n_ages - 1), 0);
matrix[n_origins + 1, n_origins + 1] level_prior = rep_matrix(0, n_origins + 1, n_origins + 1);
level_prior[1:n_origins, 1:n_origins] = inverse_spd(
    square(prior_logelr[3]) + diag_matrix(append_row(0, rep_vector(square(prior_alpha[3]), n_origins - 1))));
// Adds only a constant to the log density, and keeps the Cholesky factor defined for an exact fit.
level_prior[n_origins + 1, n_origins + 1] = 1;
