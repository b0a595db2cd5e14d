// The paid-incurred chain with dependence across ages, the same for every origin (Model III of Dong, 2014).
//
//   paid links of an origin     ~ multi_normal(Phi, diag(scale) Q_paid diag(scale))
//   incurred links of an origin ~ multi_normal(Psi, diag(scale) Q_incurred diag(scale))
//   incurred[i, last age] = paid[i, last age]
//
// Each Q is one of: rho^(distance in age); any correlation matrix, with an LKJ prior; or an inverse Wishart
// matrix with mean I. log_factor holds Phi then Psi.
functions {
#include functions/priors.stan
#include functions/paid_incurred.stan
#include functions/correlated_links.stan
#include functions/link_correlations.stan

  matrix link_covariance(vector scale, vector rho, array[] matrix paid_lkj, array[] matrix incurred_lkj,
                         vector chi, vector z, real df, int n_ages) {
    matrix[rows(scale), rows(scale)] root;
    if (size(paid_lkj) > 0) {
      root = side_by_side(paid_lkj[1], incurred_lkj[1]);
    } else if (rows(chi) > 0) {
      root = side_by_side(inverse_wishart_root(head(chi, n_ages), head(z, choose(n_ages, 2)), df),
                          inverse_wishart_root(tail(chi, n_ages - 1), tail(z, choose(n_ages - 1, 2)), df));
    } else {
      // The first payment is a size, not a link ratio, so the paid series starts after it.
      root = side_by_side(identity_matrix(1), side_by_side(autoregressive_root(rho[1], n_ages - 1),
                                                           autoregressive_root(rho[2], n_ages - 1)));
    }
    return tcrossprod(diag_pre_multiply(scale, root));
  }
}
data {
#include paid_incurred/data.stan
  // At most one of these three is 1. If none is, each Q is autoregressive with fixed_rho.
  int<lower=0, upper=1> learn_rho;
  int<lower=0, upper=1> use_lkj;
  int<lower=0, upper=1> use_wishart;
  vector[2] fixed_rho;
  vector[6] prior_rho;
  real<lower=0> lkj_shape;
  real<lower=2> wishart_df;
}
transformed data {
#include paid_incurred/correlated_setup.stan
  matrix[n_origins, n_origins] origin_root = identity_matrix(n_origins);
}
parameters {
#include paid_incurred/parameters.stan
  vector<lower=fmax(-1, prior_lower(prior_rho)), upper=fmin(1, prior_upper(prior_rho))>[2 * learn_rho] free_rho;
  array[use_lkj] cholesky_factor_corr[n_ages] paid_lkj_root;
  array[use_lkj] cholesky_factor_corr[n_ages - 1] incurred_lkj_root;
  vector<lower=0>[use_wishart * n_links] wishart_chi;
  vector[use_wishart * (choose(n_ages, 2) + choose(n_ages - 1, 2))] wishart_z;
}
transformed parameters {
  vector[2] rho = fixed_rho;  // paid, then incurred
  if (learn_rho) rho = free_rho;
}
model {
#include paid_incurred/priors.stan
  if (learn_rho) free_rho ~ priors(prior_rho);
  if (use_lkj) {
    paid_lkj_root[1] ~ lkj_corr_cholesky(lkj_shape);
    incurred_lkj_root[1] ~ lkj_corr_cholesky(lkj_shape);
  }
  if (use_wishart) {
    wishart_chi ~ chi_square(wishart_df - 1 + append_row(cumulative_sum(rep_vector(1, n_ages)),
                                                         cumulative_sum(rep_vector(1, n_ages - 1))));
    wishart_z ~ std_normal();
  }

  matrix[n_links, n_links] covariance = link_covariance(link_sds(sd_ratio, sd_scale, smallest_sd), rho,
      paid_lkj_root, incurred_lkj_root, wishart_chi, wishart_z, wishart_df, n_ages);
  matrix[n_links, n_links] amount_root = root_of_sums(covariance, to_amounts);
  amount ~ correlated_links(known, to_links, amount_root, origin_root, factor_variance);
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
    matrix[n_links, n_links] covariance = link_covariance(link_sds(sd_ratio, sd_scale, smallest_sd), rho,
        paid_lkj_root, incurred_lkj_root, wishart_chi, wishart_z, wishart_df, n_ages);
#include paid_incurred/correlated_outputs.stan
  }
}
