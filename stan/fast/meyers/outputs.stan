// From mu, each cell's mean log amount given the cells before it, and log_drawn, a draw of the unknown cells.
{
  vector[n_origins * n_ages] scale = to_vector(rep_matrix(sigma', n_origins));
  vector[n_origins * n_ages] centre = to_vector(mu);
  vector[n_origins * n_ages] amounts = exp(to_vector(log_amount));
  matrix[n_origins, n_ages] completed = amount + (1 - known) .* exp(log_drawn);
  vector[n_origins * n_ages] increments
      = to_vector(completed - append_col(rep_vector(0, n_origins), completed[:, 1:(n_ages - 1)]));
  log_lik[1:n_seen] = cell_log_density(amounts[seen_cell], centre[seen_cell], scale[seen_cell]);
  y_rep[1:n_seen] = to_vector(lognormal_rng(centre[seen_cell], scale[seen_cell]));
  y_future = increments[unknown_cell];
}
