// The paid-incurred chain with dependence across ages, the same for every origin (Model III of Dong, 2014).
//
//   paid links of an origin     ~ multi_normal(Phi, diag(sigma) Q_paid diag(sigma))
//   incurred links of an origin ~ multi_normal(Psi, diag(tau) Q_incurred diag(tau))
//   incurred[i, last age] = paid[i, last age]
//
// Each Q is one of: rho^(distance in age); any correlation matrix, with an LKJ prior; or an inverse Wishart
// matrix with mean I. Sigma has the two covariances as its blocks.
functions {
#include functions/priors.stan
#include functions/paid_incurred.stan
#include functions/joint_links.stan
#include functions/link_correlations.stan
}
data {
#include data/paid_incurred.stan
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
  matrix[n_origins, n_origins] Omega_root = identity_matrix(n_origins);  // origins are independent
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
  vector<lower=fmax(-1, prior_lower(prior_rho)), upper=fmin(1, prior_upper(prior_rho))>[2 * learn_rho] free_rho;
  array[use_lkj] cholesky_factor_corr[n_ages] paid_lkj_root;
  array[use_lkj] cholesky_factor_corr[n_ages - 1] incurred_lkj_root;
  // Bartlett's factors of the inverse Wishart matrices.
  vector<lower=0>[use_wishart * n_ages] paid_chi;
  vector[use_wishart * choose(n_ages, 2)] paid_z;
  vector<lower=0>[use_wishart * (n_ages - 1)] incurred_chi;
  vector[use_wishart * choose(n_ages - 1, 2)] incurred_z;
}
transformed parameters {
  vector[n_ages] sigma = link_sds(sigma_ratio, head(sd_scale, n_ages), smallest_sd);
  vector[n_ages - 1] tau = link_sds(tau_ratio, tail(sd_scale, n_ages - 1), smallest_sd);
  vector[n_links] log_factor = append_row(Phi, Psi);
  // The mean of every link: one row an origin, with its paid links and then its incurred links.
  matrix[n_origins, n_links] mu = rep_matrix(log_factor', n_origins);

  vector[2] rho = fixed_rho;  // paid, then incurred
  if (learn_rho) rho = free_rho;
  matrix[n_links, n_links] Sigma;
  {
    matrix[n_links, n_links] Q_root;
    if (use_lkj) {
      Q_root = side_by_side(paid_lkj_root[1], incurred_lkj_root[1]);
    } else if (use_wishart) {
      Q_root = side_by_side(inverse_wishart_root(paid_chi, paid_z, wishart_df),
                            inverse_wishart_root(incurred_chi, incurred_z, wishart_df));
    } else {
      // The first payment is a size, not a link ratio, so the paid series starts after it.
      Q_root = side_by_side(identity_matrix(1), side_by_side(autoregressive_root(rho[1], n_ages - 1),
                                                             autoregressive_root(rho[2], n_ages - 1)));
    }
    Sigma = tcrossprod(diag_pre_multiply(append_row(sigma, tau), Q_root));
  }
}
model {
  if (learn_sd) append_row(sigma_ratio, tau_ratio) ~ priors(prior_sd_ratio);
  if (hyperpriors) {  // Otherwise the priors of Phi and Psi are flat.
    factor_variance ~ priors(prior_factor_variance);
    log_factor ~ normal(factor_centre, sqrt(factor_variance));
  }
  if (learn_rho) free_rho ~ priors(prior_rho);
  if (use_lkj) {
    paid_lkj_root[1] ~ lkj_corr_cholesky(lkj_shape);
    incurred_lkj_root[1] ~ lkj_corr_cholesky(lkj_shape);
  }
  if (use_wishart) {
    paid_chi ~ chi_square(wishart_df - 1 + linspaced_vector(n_ages, 1, n_ages));
    incurred_chi ~ chi_square(wishart_df - 1 + linspaced_vector(n_ages - 1, 1, n_ages - 1));
    append_row(paid_z, incurred_z) ~ std_normal();
  }

  link ~ joint_links(gap, latest_age, mu, Sigma, Omega_root);
}
generated quantities {
  vector[n_known] log_lik;
  vector[n_known] y_rep;
  vector[n_future] y_future;
  vector[n_future] incurred_future;
  vector[n_links] link_sd = sqrt(diagonal(Sigma));
  matrix[n_links, n_links] correlation = quad_form_diag(Sigma, inv(link_sd));
  {
    matrix[n_origins, n_links] links = completed_links_rng(link, gap, latest_age, mu, Sigma, Omega_root);
    log_lik = joint_cell_densities(links, ahead, latest_age, n_ages, mu, Sigma, Omega_root, known_origin,
                                   known_column)
              - log(known_cumulative);
    matrix[n_origins, n_links] replicate = joint_links_rng(mu, Sigma, Omega_root);
    y_rep = reported_cells(replicate, known_origin, known_column);
    y_future = paid_changes(links, future_origin, future_age);
    incurred_future = incurred_changes(links, future_origin, future_age);
  }
}
