// The paid-incurred chain (Merz and Wuthrich, 2010; Model I of Dong, 2014).
//
//   log(paid[i, j] / paid[i, j - 1])         ~ normal(Phi[j], sigma[j]), with paid[i, 0] = 1
//   log(incurred[i, j] / incurred[i, j - 1]) ~ normal(Psi[j], tau[j])
//   incurred[i, last age] = paid[i, last age]
//
// All links are independent. log_factor holds Phi then Psi, and link_sd holds sigma then tau.
functions {
#include functions/priors.stan
#include functions/paid_incurred.stan
#include functions/independent_links.stan
}
data {
#include paid_incurred/data.stan
  int<lower=0, upper=1> use_paid;
  int<lower=0, upper=1> use_incurred;
}
transformed data {
  matrix[n_links, 2 * n_ages] to_log_cumulative = link_sums(n_ages);
  matrix[n_origins, n_ages] reached;
  for (i in 1:n_origins) {
    for (age in 1:n_ages) reached[i, age] = age <= latest_age[i];
  }
  matrix[n_origins, n_links] past = append_col(reached, reached[:, 2:n_ages]);
  // The paid links still to come, and the origins that have any.
  matrix[n_origins, n_links] unpaid = append_col(1 - reached, rep_matrix(0, n_origins, n_ages - 1));
  int n_settled = 0;
  for (i in 1:n_origins) n_settled += latest_age[i] == n_ages;
  array[n_origins - n_settled] int open_origin;
  for (i in 1:(n_origins - n_settled)) open_origin[i] = n_settled + i;
}
parameters {
#include paid_incurred/parameters.stan
}
transformed parameters {
  vector[n_links] link_sd = link_sds(sd_ratio, sd_scale, smallest_sd);
}
model {
#include paid_incurred/priors.stan
  link ~ independent_links(seen, gap, ahead, gap_origin, rep_matrix(square(link_sd)', n_origins), factor_centre,
                           factor_precisions(factor_variance, factor_precision), hyperpriors);
}
generated quantities {
  vector[n_links] log_factor;
  vector[n_known] log_lik;
  vector[n_known] y_rep;
  vector[n_future] y_future;
  vector[use_incurred * n_future] incurred_future;
  {
    matrix[n_origins, n_links] link_variance = rep_matrix(square(link_sd)', n_origins);
    log_factor = independent_factors(factor_z, link, seen, gap, ahead, gap_origin, link_variance, factor_centre,
                                     factor_precisions(factor_variance, factor_precision));
    log_lik = pick_cells(independent_densities(link, gap, ahead, gap_origin, latest_age, n_ages, log_factor,
                                               link_variance), known_origin, known_column) - log(known_cumulative);
    matrix[n_origins, n_links] replicate = independent_links_rng(log_factor, link_variance);
    matrix[n_origins, 2 * n_ages] replicated = exp(replicate * to_log_cumulative);
    y_rep = pick_reported(replicated, n_ages, known_origin, known_column);

    matrix[n_origins, n_links] drawn = independent_links_rng(log_factor, link_variance);
    drawn = close_gaps(drawn, gap, ahead, gap_origin, link_variance);
    if (!use_paid) {
      // Incurred has set the ultimate. The payments are bent to reach it from what has been paid so far.
      drawn = close_gaps(drawn, row_sums((drawn - link)[:, 1:n_ages]), unpaid, open_origin, link_variance);
    }
    matrix[n_origins, 2 * n_ages] cumulative = exp((link + (1 - past) .* drawn) * to_log_cumulative);
    y_future = pick_changes(cumulative[:, 1:n_ages], future_origin, future_age);
    if (use_incurred) {
      incurred_future = pick_changes(cumulative[:, (n_ages + 1):(2 * n_ages)], future_origin, future_age);
    }
  }
}
