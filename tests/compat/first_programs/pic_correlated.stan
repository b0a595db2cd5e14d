// The paid-incurred chain with dependence between paid and incurred links (Model II of Dong, 2014).
//
//   links of origin i ~ multi_normal(log_factor, Sigma),   Sigma = diag(scale) Q diag(scale)
//   cov(links of origin i, links of origin k) = Omega[i, k] Sigma
//   incurred[i, last age] = paid[i, last age]
//
// Q is one of: Happ and Wuthrich's matrix, in which an incurred link has correlations rho[1], rho[2] and rho[3]
// with the paid links of the same age and of the next two; any correlation matrix, with an LKJ prior; or an
// inverse Wishart matrix with mean I. Omega is I, autoregressive or exchangeable.
functions {
#include functions/priors.stan
#include functions/paid_incurred.stan
#include functions/correlated_links.stan
#include functions/link_correlations.stan

  matrix link_covariance(vector scale, vector rho, array[] matrix lkj_root, vector chi, vector z, real df,
                         int n_ages) {
    if (size(lkj_root) > 0) return tcrossprod(diag_pre_multiply(scale, lkj_root[1]));
    else if (rows(chi) > 0) return tcrossprod(diag_pre_multiply(scale, inverse_wishart_root(chi, z, df)));
    else return quad_form_diag(delay_correlation(rho, n_ages), scale);
  }

  matrix origin_cholesky(vector rho, int exchangeable, int n_origins) {
    if (rows(rho) == 0) return identity_matrix(n_origins);
    else if (exchangeable) return exchangeable_root(rho[1], n_origins);
    else return autoregressive_root(rho[1], n_origins);
  }
}
data {
#include paid_incurred/data.stan
  // At most one of these three is 1. If none is, Q is Happ and Wuthrich's with fixed_rho.
  int<lower=0, upper=1> learn_rho;
  int<lower=0, upper=1> use_lkj;
  int<lower=0, upper=1> use_wishart;
  vector[3] fixed_rho;
  vector[6] prior_free_rho;
  real<lower=0> lkj_shape;
  real<lower=2> wishart_df;

  int<lower=0, upper=1> dependent_origins;
  int<lower=0, upper=1> exchangeable;
  vector[6] prior_origin_rho;
}
transformed data {
#include paid_incurred/correlated_setup.stan
}
parameters {
#include paid_incurred/parameters.stan
  vector<lower=prior_lower(prior_free_rho), upper=prior_upper(prior_free_rho)>[3 * learn_rho] free_rho;
  array[use_lkj] cholesky_factor_corr[n_links] lkj_root;
  vector<lower=0>[use_wishart * n_links] wishart_chi;
  vector[use_wishart * choose(n_links, 2)] wishart_z;
  vector<lower=fmax(exchangeable - 1, prior_lower(prior_origin_rho)),
         upper=fmin(1, prior_upper(prior_origin_rho))>[dependent_origins] origin_rho;
}
transformed parameters {
  vector[3] rho = fixed_rho;
  if (learn_rho) rho = valid_delay_correlations(free_rho, n_ages);
}
model {
#include paid_incurred/priors.stan
  if (learn_rho) free_rho ~ priors(prior_free_rho);
  if (use_lkj) lkj_root[1] ~ lkj_corr_cholesky(lkj_shape);
  if (use_wishart) {
    wishart_chi ~ chi_square(wishart_df - 1 + cumulative_sum(rep_vector(1, n_links)));
    wishart_z ~ std_normal();
  }
  if (dependent_origins) origin_rho ~ priors(prior_origin_rho);

  matrix[n_links, n_links] covariance = link_covariance(link_sds(sd_ratio, sd_scale, smallest_sd), rho, lkj_root,
                                                        wishart_chi, wishart_z, wishart_df, n_ages);
  matrix[n_links, n_links] amount_root = root_of_sums(covariance, to_amounts);
  amount ~ correlated_links(known, to_links, amount_root,
                            origin_cholesky(origin_rho, exchangeable, n_origins), factor_variance);
}
generated quantities {
  vector[n_links] log_factor;
  vector[n_links] link_sd;
  matrix[n_links, n_links] correlation;
  vector[n_known] log_lik;
  vector[n_known] y_rep;
  vector[n_future] y_future;
  vector[n_future] incurred_future;
  {
    matrix[n_links, n_links] covariance = link_covariance(link_sds(sd_ratio, sd_scale, smallest_sd), rho, lkj_root,
                                                          wishart_chi, wishart_z, wishart_df, n_ages);
    matrix[n_origins, n_origins] origin_root = origin_cholesky(origin_rho, exchangeable, n_origins);
#include paid_incurred/correlated_outputs.stan
  }
}
