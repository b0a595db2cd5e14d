// Generated quantities from `covariance`, that of an origin's links, and `origin_root`, the Cholesky factor of
// the correlation across origins. The enclosing block declares the outputs.
link_sd = sqrt(diagonal(covariance));
correlation = quad_form_diag(covariance, inv(link_sd));
matrix[n_links, n_links] amount_root = root_of_sums(covariance, to_amounts);
log_factor = factor_centre + correlated_factors(factor_z, amount, known, to_links, amount_root, origin_root,
                                                factor_precisions(factor_variance, factor_precision));

matrix[n_origins, n_links] link_mean = rep_matrix(log_factor', n_origins);
matrix[n_origins, n_links] residual = correlated_residuals_rng(
    amount - rep_matrix((to_amounts * (log_factor - factor_centre))', n_origins),
    known, to_links, amount_root, origin_root);
matrix[n_origins, 2 * n_ages] cumulative = exp((link_mean + residual) * to_log_cumulative);
y_future = pick_changes(cumulative[:, 1:n_ages], future_origin, future_age);
incurred_future = pick_changes(cumulative[:, (n_ages + 1):(2 * n_ages)], future_origin, future_age);

// This reads only the known parts of `residual`, so it does not depend on the random draws.
log_lik = pick_cells(correlated_densities(residual, ahead, latest_age, n_ages, covariance, origin_root),
                     known_origin, known_column) - log(known_cumulative);
matrix[n_origins, n_links] replicate
    = link_mean + origin_root * std_normal_matrix_rng(n_origins, n_links) * (to_links * amount_root)';
y_rep = pick_reported(exp(replicate * to_log_cumulative), n_ages, known_origin, known_column);
