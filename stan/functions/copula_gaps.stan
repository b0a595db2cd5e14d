// The density of an origin's gap given its known links, when copulas join them. It has no closed form, so it is
// found by importance sampling from a normal stand-in whose links are equally correlated within paid and
// within incurred. Only log_lik uses it: the posterior and the reserves do not.

// A correlation a little weaker than the mixture's, so that the stand-in is the wider of the two.
real stand_in_correlation(array[] int uses, vector weight, vector theta) {
  real tau = 0;
  if (uses[1]) tau += weight[1] * theta[1] / (theta[1] + 2);
  if (uses[2]) tau += weight[sum(uses[1:2])] * (1 - 1 / theta[2]);
  if (uses[3]) tau += weight[sum(uses[1:3])] * theta[3] / (theta[3] + 7);
  return 0.8 * sin(pi() / 2 * tau);
}

// The stand-in's log copula density of the scores that `counted` marks, one a row.
vector stand_in_log_density(matrix score, matrix counted, real rho) {
  vector[rows(score)] others = row_sums(counted) - 1;
  vector[rows(score)] stretch = 1 + rho * others;
  return -0.5 * (others * log1m(rho) + log(stretch)
                 + rho / (1 - rho) * (row_sums(counted .* square(score))
                                      - square(row_sums(counted .* score)) ./ stretch));
}

// One row is one trial for one origin. `loading` turns future scores into the gap less its mean, `miss`;
// `joins` has a column for each copula, marking its links; z is standard normal, with two spare columns.
// Gives the scores with their future drawn given the gap, and a last column: the stand-in's log density of the
// gap, less its log copula density of the future given the past.
matrix stand_in_trials(matrix z, matrix score, matrix seen, matrix loading, vector miss, matrix joins, vector rho) {
  int n = rows(score);
  int n_links = cols(score);
  // A score is a part shared within its copula, which the known scores inform, and a part of its own.
  vector[n_links] own_variance = 1 - joins * rho;
  matrix[n, 2] shrink = diag_post_multiply(inv(1 + diag_post_multiply(seen * joins - 1, rho)), rho);
  matrix[n, 2] shared_mean = shrink .* ((seen .* score) * joins);
  matrix[n, 2] shared_variance = diag_post_multiply(shrink, 1 - rho);
  matrix[n, n_links] drawn = (shared_mean + sqrt(shared_variance) .* z[:, (n_links + 1):(n_links + 2)]) * joins'
                             + diag_post_multiply(z[:, 1:n_links], sqrt(own_variance));
  matrix[n, n_links] with_gap
      = diag_post_multiply(loading, own_variance) + (shared_variance .* (loading * joins)) * joins';
  vector[n] gap_variance = row_sums(loading .* with_gap);
  drawn += diag_pre_multiply((miss - row_sums(loading .* drawn)) ./ gap_variance, with_gap);
  drawn = seen .* score + (1 - seen) .* drawn;

  vector[n] log_weight = -0.5 * (square(miss - row_sums(shared_mean .* (loading * joins))) ./ gap_variance
                                 + log(2 * pi() * gap_variance));
  for (side in 1:2) {
    matrix[n, n_links] joined = rep_matrix(joins[:, side]', n);
    matrix[n, n_links] known = seen .* joined;
    log_weight += stand_in_log_density(drawn, known, rho[side]) - stand_in_log_density(drawn, joined, rho[side]);
  }
  return append_col(drawn, log_weight);
}

// Each side's Clayton, Gumbel and Frank parameters; the 1 of a family that is not in use is never read.
vector family_parameters(int side, vector clayton, vector gumbel, vector frank) {
  vector[3] theta = rep_vector(1, 3);
  if (rows(clayton) > 0) theta[1] = clayton[side];
  if (rows(gumbel) > 0) theta[2] = gumbel[side];
  if (rows(frank) > 0) theta[3] = frank[side];
  return theta;
}

// What the copulas add to the log density of each link, given the links before it, and in a last column the log
// density of each origin's gap, given its known links. `loading` and `miss` are as for stand_in_trials.
matrix copula_terms(matrix score, matrix seen, matrix loading, vector miss, array[] int gap_origin, matrix trial_z,
                    array[] int paid_joined, array[] int incurred_joined, array[] int uses, array[] vector weight,
                    vector paid_theta, vector incurred_theta) {
  int n_links = cols(score);
  int n_rows = rows(trial_z);
  int n_trials = n_rows %/% size(gap_origin);
  array[n_rows] int of_row;
  for (r in 1:n_rows) of_row[r] = gap_origin[(r - 1) %/% n_trials + 1];
  // These put a copula's columns back among the links.
  matrix[size(paid_joined), n_links] from_paid = identity_matrix(n_links)[paid_joined];
  matrix[size(incurred_joined), n_links] from_incurred = identity_matrix(n_links)[incurred_joined];
  matrix[n_links, 2] joins = append_col(column_sums(from_paid), column_sums(from_incurred));

  matrix[rows(score), size(paid_joined)] paid_score = score[:, paid_joined];
  matrix[rows(score), size(incurred_joined)] incurred_score = score[:, incurred_joined];
  matrix[rows(score), n_links] of_link = copula_steps(paid_score, uses, weight[1], paid_theta) * from_paid;
  of_link += copula_steps(incurred_score, uses, weight[2], incurred_theta) * from_incurred;

  vector[2] rho = [stand_in_correlation(uses, weight[1], paid_theta),
                   stand_in_correlation(uses, weight[2], incurred_theta)]';
  matrix[n_rows, n_links] trial_score = score[of_row];
  matrix[n_rows, n_links + 1] trial
      = stand_in_trials(trial_z, trial_score, seen[of_row], loading[of_row], miss[of_row], joins, rho);
  matrix[n_rows, size(paid_joined)] paid_trial = trial[:, paid_joined];
  matrix[n_rows, size(incurred_joined)] incurred_trial = trial[:, incurred_joined];
  vector[n_rows] log_weight = trial[:, n_links + 1] - row_sums(seen .* of_link)[of_row];
  log_weight += copula_log_density(paid_trial, uses, weight[1], paid_theta);
  log_weight += copula_log_density(incurred_trial, uses, weight[2], incurred_theta);
  vector[rows(score)] of_gap = rep_vector(0, rows(score));
  for (g in 1:size(gap_origin)) {
    of_gap[gap_origin[g]] = log_sum_exp(segment(log_weight, (g - 1) * n_trials + 1, n_trials)) - log(n_trials);
  }
  return append_col(of_link, of_gap);
}
