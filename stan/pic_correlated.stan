// The paid-incurred chain with dependence between paid and incurred links (Model II of Dong, 2014).
//
//   links of origin i ~ multi_normal((Phi, Psi), Sigma),   Sigma = diag(sigma, tau) Q diag(sigma, tau)
//   cov(links of origin i, links of origin k) = Omega[i, k] Sigma
//   incurred[i, last age] = paid[i, last age]
//
// Q is one of: Happ and Wuthrich's matrix, in which an incurred link has correlations rho[1], rho[2] and rho[3]
// with the paid links of the same age and of the next two; any correlation matrix, with an LKJ prior; or an
// inverse Wishart matrix with mean I. Omega is I, autoregressive or exchangeable.
functions {
#include functions/priors.stan
#include functions/paid_incurred.stan
#include functions/joint_links.stan
#include functions/link_correlations.stan
}
data {
#include data/paid_incurred.stan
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
  vector<lower=prior_lower(prior_free_rho), upper=prior_upper(prior_free_rho)>[3 * learn_rho] free_rho;
  array[use_lkj] cholesky_factor_corr[n_links] lkj_root;
  // Bartlett's factors of the inverse Wishart matrix.
  vector<lower=0>[use_wishart * n_links] wishart_chi;
  vector[use_wishart * choose(n_links, 2)] wishart_z;
  vector<lower=fmax(exchangeable - 1, prior_lower(prior_origin_rho)),
         upper=fmin(1, prior_upper(prior_origin_rho))>[dependent_origins] origin_rho;
}
transformed parameters {
  vector[n_ages] sigma = link_sds(sigma_ratio, head(sd_scale, n_ages), smallest_sd);
  vector[n_ages - 1] tau = link_sds(tau_ratio, tail(sd_scale, n_ages - 1), smallest_sd);
  vector[n_links] log_factor = append_row(Phi, Psi);
  // The mean of every link: one row an origin, with its paid links and then its incurred links.
  matrix[n_origins, n_links] mu = rep_matrix(log_factor', n_origins);

  vector[3] rho = fixed_rho;
  if (learn_rho) rho = valid_delay_correlations(free_rho, n_ages);
  matrix[n_links, n_links] Sigma;
  {
    matrix[n_links, n_links] Q;
    if (use_lkj) Q = tcrossprod(lkj_root[1]);
    else if (use_wishart) Q = tcrossprod(inverse_wishart_root(wishart_chi, wishart_z, wishart_df));
    else Q = delay_correlation(rho, n_ages);
    Sigma = quad_form_diag(Q, append_row(sigma, tau));
  }
  matrix[n_origins, n_origins] Omega_root;  // its Cholesky factor
  if (!dependent_origins) Omega_root = identity_matrix(n_origins);
  else if (exchangeable) Omega_root = exchangeable_root(origin_rho[1], n_origins);
  else Omega_root = autoregressive_root(origin_rho[1], n_origins);
}
model {
  if (learn_sd) append_row(sigma_ratio, tau_ratio) ~ priors(prior_sd_ratio);
  if (hyperpriors) {  // Otherwise the priors of Phi and Psi are flat.
    factor_variance ~ priors(prior_factor_variance);
    log_factor ~ normal(factor_centre, sqrt(factor_variance));
  }
  if (learn_rho) free_rho ~ priors(prior_free_rho);
  if (use_lkj) lkj_root[1] ~ lkj_corr_cholesky(lkj_shape);
  if (use_wishart) {
    wishart_chi ~ chi_square(wishart_df - 1 + cumulative_sum(rep_vector(1, n_links)));
    wishart_z ~ std_normal();
  }
  if (dependent_origins) origin_rho ~ priors(prior_origin_rho);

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
