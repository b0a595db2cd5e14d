// The paid-incurred chain in which each origin has its own covariance (Dong, 2014: equation 4.3.2 of Model II,
// with one block an origin, and the telescoping blocks of Model III, with one for paid and one for incurred).
//
//   links of a block ~ multi_normal(log_factor, Sigma),   Sigma ~ inverse Wishart with mean diag(link_sd^2)
//   incurred[i, last age] = paid[i, last age]
//
// A block is seen once, so its Sigma integrates out to a multivariate Student t. That is written here as
// independent normals whose variances share one inverse gamma multiple, block_variance.
functions {
#include functions/priors.stan
#include functions/paid_incurred.stan
#include functions/independent_links.stan
}
data {
#include paid_incurred/data.stan
  int<lower=1> n_blocks;
  array[n_links] int<lower=1, upper=n_blocks> link_block;
  real<lower=2> wishart_df;
}
transformed data {
  matrix[n_links, 2 * n_ages] to_log_cumulative = link_sums(n_ages);
}
parameters {
#include paid_incurred/parameters.stan
  matrix<lower=0>[n_origins, n_blocks] block_variance;
}
transformed parameters {
  vector[n_links] link_sd = link_sds(sd_ratio, sd_scale, smallest_sd);
}
model {
#include paid_incurred/priors.stan
  to_vector(block_variance) ~ inv_gamma(wishart_df / 2, wishart_df / 2 - 1);
  link ~ independent_links(seen, gap, ahead, gap_origin,
                           diag_post_multiply(block_variance[:, link_block], square(link_sd)), factor_centre,
                           factor_precisions(factor_variance, factor_precision), hyperpriors);
}
generated quantities {
  vector[n_links] log_factor;
  matrix[n_origins, n_links] link_residual;  // known or drawn; the blocks' covariances follow from these
  vector[n_known] log_lik;
  vector[n_known] y_rep;
  vector[n_future] y_future;
  vector[n_future] incurred_future;
  {
    matrix[n_origins, n_links] link_variance = diag_post_multiply(block_variance[:, link_block], square(link_sd));
    log_factor = independent_factors(factor_z, link, seen, gap, ahead, gap_origin, link_variance, factor_centre,
                                     factor_precisions(factor_variance, factor_precision));
    log_lik = pick_cells(independent_densities(link, gap, ahead, gap_origin, latest_age, n_ages, log_factor,
                                               link_variance), known_origin, known_column) - log(known_cumulative);
    matrix[n_origins, n_links] replicate = independent_links_rng(log_factor, link_variance);
    matrix[n_origins, 2 * n_ages] replicated = exp(replicate * to_log_cumulative);
    y_rep = pick_reported(replicated, n_ages, known_origin, known_column);

    matrix[n_origins, n_links] drawn = independent_links_rng(log_factor, link_variance);
    matrix[n_origins, n_links] links = link + (1 - seen) .* close_gaps(drawn, gap, ahead, gap_origin, link_variance);
    link_residual = links - rep_matrix(log_factor', n_origins);
    matrix[n_origins, 2 * n_ages] cumulative = exp(links * to_log_cumulative);
    y_future = pick_changes(cumulative[:, 1:n_ages], future_origin, future_age);
    incurred_future = pick_changes(cumulative[:, (n_ages + 1):(2 * n_ages)], future_origin, future_age);
  }
}
