// The paid-incurred chain with a mixture of Archimedean copulas across ages (Model IV of Dong, 2014).
//
//   each link ~ normal(log_factor, link_sd), as in pic.stan
//   the paid links of an origin are joined by sum_f weight[1, f] C_f, its incurred links by sum_f weight[2, f] C_f
//   incurred[i, last age] = paid[i, last age]
//
// The C_f are any of the Clayton, Gumbel, Frank and independence copulas. The gap between paid and incurred ties
// the future links to the data, so they are sampled with the parameters. They and the factors are written as
// their exact posterior under independence; the copula density then reweights that posterior.
functions {
#include functions/priors.stan
#include functions/paid_incurred.stan
#include functions/independent_links.stan
#include functions/archimedean.stan
#include functions/copula_gaps.stan

  // One side's Clayton, Gumbel and Frank parameters; the 1 of a family that is not in use is never read.
  vector side_theta(int side, vector clayton, vector gumbel, vector frank) {
    vector[3] theta = rep_vector(1, 3);
    if (rows(clayton) > 0) theta[1] = clayton[side];
    if (rows(gumbel) > 0) theta[2] = gumbel[side];
    if (rows(frank) > 0) theta[3] = frank[side];
    return theta;
  }

  // Every link's normal score: the known ones as they are, and the future ones from z, given the gaps.
  matrix link_scores(matrix z, matrix link, matrix seen, vector gap, matrix ahead, array[] int gap_origin,
                     vector log_factor, vector link_sd) {
    matrix[rows(z), cols(z)] link_mean = rep_matrix(log_factor', rows(z));
    matrix[rows(z), cols(z)] drawn = link_mean + diag_post_multiply(z, link_sd);
    drawn = close_gaps(drawn, gap, ahead, gap_origin, rep_matrix(square(link_sd)', rows(z)));
    return diag_post_multiply(link + (1 - seen) .* drawn - link_mean, inv(link_sd));
  }

  // Spreads the future links' z, paid then incurred, over an origin-by-link matrix that is 0 elsewhere.
  matrix spread(vector future_z, array[] int position, int n_origins, int n_links) {
    return to_matrix(append_row(future_z, 0)[position], n_origins, n_links);
  }
}
data {
#include paid_incurred/data.stan
  array[4] int<lower=0, upper=1> uses;  // Clayton, Gumbel, Frank, independence
  // The links that each copula joins, in order of age. Links that never vary have no ranks and are left out.
  int<lower=2> n_paid_joined;
  array[n_paid_joined] int<lower=1, upper=n_ages> paid_joined;
  int<lower=2> n_incurred_joined;
  array[n_incurred_joined] int<lower=n_ages + 1, upper=n_links> incurred_joined;
  vector[6] prior_clayton;
  vector[6] prior_gumbel;
  vector[6] prior_frank;
  real<lower=0> weight_concentration;
  // Fixed standard normals for the one integral in log_lik that has no closed form.
  int<lower=1> n_trials;
  matrix[n_gaps * n_trials, n_links + 2] trial_z;
}
transformed data {
  matrix[n_links, 2 * n_ages] to_log_cumulative = link_sums(n_ages);
  int n_families = sum(uses);
  array[n_origins * n_links] int position = rep_array(2 * n_future + 1, n_origins * n_links);
  for (c in 1:n_future) {
    position[future_origin[c] + n_origins * (future_age[c] - 1)] = c;
    position[future_origin[c] + n_origins * (n_ages + future_age[c] - 2)] = n_future + c;
  }
  int n_rows = n_gaps * n_trials;
  array[n_rows] int trial_origin;
  for (r in 1:n_rows) trial_origin[r] = gap_origin[(r - 1) %/% n_trials + 1];
  // These put a copula's columns back among the links.
  matrix[n_paid_joined, n_links] from_paid = identity_matrix(n_links)[paid_joined];
  matrix[n_incurred_joined, n_links] from_incurred = identity_matrix(n_links)[incurred_joined];
  matrix[n_links, 2] joins = append_col(column_sums(from_paid), column_sums(from_incurred));
}
parameters {
#include paid_incurred/parameters.stan
  vector[2 * n_future] future_z;
  // Paid, then incurred.
  array[2] simplex[n_families] weight;
  vector<lower=fmax(0, prior_lower(prior_clayton)), upper=prior_upper(prior_clayton)>[2 * uses[1]] clayton;
  vector<lower=fmax(1, prior_lower(prior_gumbel)), upper=prior_upper(prior_gumbel)>[2 * uses[2]] gumbel;
  vector<lower=fmax(0, prior_lower(prior_frank)), upper=prior_upper(prior_frank)>[2 * uses[3]] frank;
}
transformed parameters {
  vector[n_links] link_sd = link_sds(sd_ratio, sd_scale, smallest_sd);
  vector[n_links] log_factor = independent_factors(
      factor_z, link, seen, gap, ahead, gap_origin, rep_matrix(square(link_sd)', n_origins), factor_centre,
      factor_precisions(factor_variance, factor_precision));
}
model {
#include paid_incurred/priors.stan
  for (side in 1:2) weight[side] ~ dirichlet(rep_vector(weight_concentration, n_families));
  if (uses[1]) clayton ~ priors(prior_clayton);
  if (uses[2]) gumbel ~ priors(prior_gumbel);
  if (uses[3]) frank ~ priors(prior_frank);

  link ~ independent_links(seen, gap, ahead, gap_origin, rep_matrix(square(link_sd)', n_origins), factor_centre,
                           factor_precisions(factor_variance, factor_precision), hyperpriors);
  future_z ~ std_normal();
  matrix[n_origins, n_links] score = link_scores(spread(future_z, position, n_origins, n_links), link, seen, gap,
                                                 ahead, gap_origin, log_factor, link_sd);
  target += copula_log_density(score[:, paid_joined], uses, weight[1], side_theta(1, clayton, gumbel, frank));
  target += copula_log_density(score[:, incurred_joined], uses, weight[2], side_theta(2, clayton, gumbel, frank));
}
generated quantities {
  vector[n_known] log_lik;
  vector[n_known] y_rep;
  vector[n_future] y_future;
  vector[n_future] incurred_future;
  {
    vector[3] paid_theta = side_theta(1, clayton, gumbel, frank);
    vector[3] incurred_theta = side_theta(2, clayton, gumbel, frank);
    matrix[n_origins, n_links] link_mean = rep_matrix(log_factor', n_origins);
    matrix[n_origins, n_links] score = link_scores(spread(future_z, position, n_origins, n_links), link, seen, gap,
                                                   ahead, gap_origin, log_factor, link_sd);
    matrix[n_origins, 2 * n_ages] cumulative
        = exp((link_mean + diag_post_multiply(score, link_sd)) * to_log_cumulative);
    y_future = pick_changes(cumulative[:, 1:n_ages], future_origin, future_age);
    incurred_future = pick_changes(cumulative[:, (n_ages + 1):(2 * n_ages)], future_origin, future_age);

    // The copulas' part of each link's log density, given the links before it.
    matrix[n_origins, n_paid_joined] paid_score = score[:, paid_joined];
    matrix[n_origins, n_incurred_joined] incurred_score = score[:, incurred_joined];
    matrix[n_origins, n_links] of_link = copula_steps(paid_score, uses, weight[1], paid_theta) * from_paid;
    of_link += copula_steps(incurred_score, uses, weight[2], incurred_theta) * from_incurred;

    // Each gap's log density, given the known links.
    vector[n_origins] of_gap = rep_vector(0, n_origins);
    vector[2] rho = [stand_in_correlation(uses, weight[1], paid_theta),
                     stand_in_correlation(uses, weight[2], incurred_theta)]';
    matrix[n_rows, n_links] trial_score = score[trial_origin];
    matrix[n_rows, n_links + 1] trial = stand_in_trials(
        trial_z, trial_score, seen[trial_origin], diag_post_multiply(ahead, link_sd)[trial_origin],
        (gap - ahead * log_factor)[trial_origin], joins, rho);
    matrix[n_rows, n_paid_joined] paid_trial = trial[:, paid_joined];
    matrix[n_rows, n_incurred_joined] incurred_trial = trial[:, incurred_joined];
    vector[n_rows] log_weight = trial[:, n_links + 1] - row_sums(seen .* of_link)[trial_origin];
    log_weight += copula_log_density(paid_trial, uses, weight[1], paid_theta);
    log_weight += copula_log_density(incurred_trial, uses, weight[2], incurred_theta);
    for (g in 1:n_gaps) {
      of_gap[gap_origin[g]] = log_sum_exp(segment(log_weight, (g - 1) * n_trials + 1, n_trials)) - log(n_trials);
    }

    of_link -= 0.5 * square(score) + rep_matrix(log(sqrt(2 * pi()) * link_sd)', n_origins);
    matrix[n_origins, 2 * n_ages] of_cell = densities_by_cell(of_link, of_gap, latest_age, n_ages);
    log_lik = pick_cells(of_cell, known_origin, known_column) - log(known_cumulative);

    matrix[n_origins, n_links] replicate = std_normal_matrix_rng(n_origins, n_links);
    replicate = diag_post_multiply(replicate, 1 - row_sums(joins));
    replicate += copula_rng(n_origins, n_paid_joined, uses, weight[1], paid_theta) * from_paid;
    replicate += copula_rng(n_origins, n_incurred_joined, uses, weight[2], incurred_theta) * from_incurred;
    matrix[n_origins, 2 * n_ages] replicated
        = exp((link_mean + diag_post_multiply(replicate, link_sd)) * to_log_cumulative);
    y_rep = pick_reported(replicated, n_ages, known_origin, known_column);
  }
}
