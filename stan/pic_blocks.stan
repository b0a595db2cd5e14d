// The paid-incurred chain in which each origin has its own covariance (Dong, 2014: equation 4.3.2 of Model II,
// with one block an origin, and the telescoping blocks of Model III, with one for paid and one for incurred).
//
//   links of a block ~ multi_normal((Phi, Psi), Sigma),   Sigma ~ inverse Wishart with mean diag(sigma^2, tau^2)
//   incurred[i, last age] = paid[i, last age]
//
// A block is seen once, so its Sigma integrates out to a multivariate Student t. That is written here as
// independent normals whose variances share one inverse gamma multiple, block_variance. The rest is as in pic.stan.
functions {
#include functions/priors.stan
#include functions/paid_incurred.stan
}
data {
#include data/paid_incurred.stan
  int<lower=1> n_blocks;
  array[n_links] int<lower=1, upper=n_blocks> link_block;
  real<lower=2> wishart_df;
}
parameters {
  vector<lower=fmax(0, prior_lower(prior_sd_ratio)), upper=prior_upper(prior_sd_ratio)>[learn_sd * n_ages] sigma_ratio;
  vector<lower=fmax(0, prior_lower(prior_sd_ratio)), upper=prior_upper(prior_sd_ratio)>[learn_sd * (n_ages - 1)] tau_ratio;
  // An offset and a multiplier change no density. They tell Stan that a mean is as uncertain as its links vary.
  vector<offset=head(average_link, n_ages),
         multiplier=sqrt(link_variances(sigma_ratio, head(sd_scale, n_ages), smallest_sd))>[n_ages] Phi;
  vector<offset=tail(average_link, n_ages - 1),
         multiplier=sqrt(link_variances(tau_ratio, tail(sd_scale, n_ages - 1), smallest_sd))>[n_ages - 1] Psi;
  vector<lower=fmax(0, prior_lower(prior_factor_variance)),
         upper=prior_upper(prior_factor_variance)>[hyperpriors * n_links] factor_variance;
  matrix<lower=0>[n_origins, n_blocks] block_variance;
}
transformed parameters {
  vector[n_ages] sigma = link_sds(sigma_ratio, head(sd_scale, n_ages), smallest_sd);
  vector[n_ages - 1] tau = link_sds(tau_ratio, tail(sd_scale, n_ages - 1), smallest_sd);
  vector[n_links] log_factor = append_row(Phi, Psi);
  vector[n_links] link_sd = append_row(sigma, tau);
  // The mean and the s.d. of every link: one row an origin, with its paid links and then its incurred links.
  matrix[n_origins, n_links] mu = rep_matrix(log_factor', n_origins);
  matrix[n_origins, n_links] s = diag_post_multiply(sqrt(block_variance)[:, link_block], link_sd);
  vector[n_origins] gap_mean = row_sums(ahead .* mu);
  vector[n_origins] gap_variance = row_sums(square(ahead .* s));
}
model {
  if (learn_sd) append_row(sigma_ratio, tau_ratio) ~ priors(prior_sd_ratio);
  if (hyperpriors) {  // Otherwise the priors of Phi and Psi are flat.
    factor_variance ~ priors(prior_factor_variance);
    log_factor ~ normal(factor_centre, sqrt(factor_variance));
  }
  to_vector(block_variance) ~ inv_gamma(wishart_df / 2, wishart_df / 2 - 1);

  for (i in 1:n_origins) {
    for (l in 1:n_links) if (seen[i, l] == 1) link[i, l] ~ normal(mu[i, l], s[i, l]);
  }
  for (i in gap_origin) gap[i] ~ normal(gap_mean[i], sqrt(gap_variance[i]));
}
generated quantities {
  vector[n_known] log_lik;
  vector[n_known] y_rep;
  vector[n_future] y_future;
  vector[n_future] incurred_future;
  matrix[n_origins, n_links] link_residual;  // known or drawn; the blocks' covariances follow from these
  {
    matrix[n_origins, n_links] of_link;
    vector[n_origins] of_gap = rep_vector(0, n_origins);
    for (i in 1:n_origins) {
      for (l in 1:n_links) of_link[i, l] = normal_lpdf(link[i, l] | mu[i, l], s[i, l]);
    }
    for (i in gap_origin) of_gap[i] = normal_lpdf(gap[i] | gap_mean[i], sqrt(gap_variance[i]));
    log_lik = cell_densities(of_link, of_gap, latest_age, known_origin, known_column) - log(known_cumulative);
    matrix[n_origins, n_links] replicate = normal_links_rng(mu, s);
    y_rep = reported_cells(replicate, known_origin, known_column);

    matrix[n_origins, n_links] drawn = normal_links_rng(mu, s);
    drawn = close_gaps(drawn, gap, ahead, closing_origin, square(s));
    matrix[n_origins, n_links] links = link + (1 - to_date) .* drawn;
    link_residual = links - mu;
    y_future = paid_changes(links, future_origin, future_age);
    incurred_future = incurred_changes(links, future_origin, future_age);
  }
}
