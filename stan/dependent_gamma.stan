// The dependent gamma model of Nieto-Barajas and Targino, for origin i, age j and triangle k:
//
//   X[i,j,k] ~ gamma(alpha[i,k] + sum_l Z[i,j-l*s,k],  beta[j,k] + sum_l gamma[j-l*s,k]),   l = 0, ..., p
//   Z[i,j,k] ~ Poisson(alpha[i,k] * gamma[j,k])
//   alpha[i,k] ~ gamma(alpha_shape[i], alpha_rate[i]) across triangles; beta and gamma likewise by age
//
// Edit the priors, or a cell's `shape`, `z_mean` or `rate`: everything follows those. The gamma and the Poisson
// themselves are fixed, because Z runs into the thousands and is summed out by a saddlepoint approximation made
// for that pair. Each draw gets a `log_weight`, the exact likelihood over the approximate one. Resampled by that
// weight, as pystanres does, the draws are from the exact posterior.
functions {
#include functions/priors.stan
#include functions/poisson_latents.stan
#include functions/dependent_gamma.stan
}
data {
#include data/dependent_gamma.stan
}
parameters {
  matrix<lower=0>[n_origins, n_triangles] alpha;
  matrix<lower=0>[n_ages, n_triangles] gamma;
  // An offset changes no density. It tells Stan that beta rises with gamma, as the data fix the means.
  matrix<offset=log1p(lags * gamma)>[n_ages, n_triangles] log_beta;

  vector<lower=fmax(0, prior_lower(prior_alpha_shape)), upper=prior_upper(prior_alpha_shape)>[n_origins] alpha_shape;
  vector<lower=fmax(0, prior_lower(prior_beta_shape)), upper=prior_upper(prior_beta_shape)>[n_ages] beta_shape;
  vector<lower=fmax(0, prior_lower(prior_gamma_shape)), upper=prior_upper(prior_gamma_shape)>[n_ages] gamma_shape;
  vector<lower=0>[n_origins] alpha_rate;
  vector<lower=0>[n_ages] beta_rate;
  vector<lower=0>[n_ages] gamma_rate;
}
transformed parameters {
  matrix[n_ages, n_triangles] beta = exp(log_beta);
  // For each cell: its shape before the Z are added, the mean of its own Z, and its rate.
  vector[n_cells] shape = to_vector(alpha)[cell_origin];
  vector[n_cells] z_mean = shape .* to_vector(gamma)[cell_age];
  vector[n_cells] rate = to_vector(beta + lags * gamma)[cell_age];
}
model {
  alpha_shape ~ priors(prior_alpha_shape);
  alpha_rate ~ priors(prior_alpha_rate);
  beta_shape ~ priors(prior_beta_shape);
  beta_rate ~ priors(prior_beta_rate);
  gamma_shape ~ priors(prior_gamma_shape);
  gamma_rate ~ priors(prior_gamma_rate);
  for (k in 1:n_triangles) {
    alpha[:, k] ~ gamma(alpha_shape, alpha_rate);
    beta[:, k] ~ gamma(beta_shape, beta_rate);
    gamma[:, k] ~ gamma(gamma_shape, gamma_rate);
  }
  target += sum(log_beta);  // beta is sampled on logs

  log_y ~ summed_over_z(shape[1:n_past], z_mean[1:n_past], log(rate[1:n_past]), known, start, earlier, later, season);
}
generated quantities {
  matrix[n_triangles, n_origins] alpha_star = expected_ultimates(alpha, beta, lags * gamma);
  matrix[n_triangles, n_ages] pi_star = shares_by_age(beta, lags * gamma);
  matrix[n_triangles, n_pairs] rho;  // the correlation of two ages of one origin
  real log_weight;
  vector[n_observed] log_lik;  // each cell given its origin's earlier cells, with Z summed out
  vector[n_observed] y_rep;    // with fresh Z
  vector[n_unknown] y_future;  // with the posterior Z of the known cells
  if (n_pairs > 0) rho = age_correlations(gamma, lags, pair_first, pair_second);
  {
    matrix[n_past, 3] exact = exact_sum_rng(log_y, shape, z_mean, rate, known, start, earlier, later, season,
                                            particles);
    log_lik = exact[observed, 2];
    log_weight = sum(exact[:, 3]);

    vector[n_cells] z = to_vector(poisson_rng(z_mean));
    y_rep = to_vector(gamma_rng((shape + window_sum(z, cell_window))[observed], rate[observed]));
    z[1:n_past] = exact[:, 1];
    if (n_unknown > 0) y_future = to_vector(gamma_rng((shape + window_sum(z, cell_window))[unknown], rate[unknown]));
  }
}
