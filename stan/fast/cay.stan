// The fast twin of cay.stan 52d99961ffe1a9a4
// The correlated accident year model of Meyers (2019), for the cumulative amount C of origin w at age d:
//
//   log C[w, d] ~ normal(mu[w, d], sigma[d])
//   mu[w, d] = log premium[w] + logelr + alpha[w] + beta[d] + rho * (log C[w - 1, d] - mu[w - 1, d])
//
// logelr, alpha and beta are integrated out for sampling and drawn afterwards; see functions/meyers.stan.
functions {
#include functions/priors.stan
#include functions/meyers.stan
}
data {
#include meyers/data.stan
#include meyers/correlated_data.stan
}
transformed data {
#include meyers/transformed_data.stan
#include meyers/correlated_transformed_data.stan
  matrix[n_origins, n_ages] present = seen + gaps;
}
parameters {
  vector<lower=prior_lower(prior_variance_step), upper=prior_upper(prior_variance_step)>[n_ages] variance_step;
  real<lower=fmax(0, prior_lower(prior_rho)), upper=fmin(1, prior_upper(prior_rho))> rho_share;
  vector[n_gaps] gap;
}
model {
  vector[n_ages] variance = variances(variance_step);
  matrix[n_origins, n_origins] filter = residual_filter(2 * rho_share - 1, identity, origin_before);
  vector[n_origins] load = filter * ones;
  matrix[n_origins, n_ages] filled = n_gaps ? y + gap_rows * diag_pre_multiply(gap, gap_columns) : y;
  matrix[n_origins, n_ages] filtered = present .* (filter * filled);
  matrix[n_origins + 1, n_origins + 1] own = level_information(present, filtered, load, variance, beta_prior);
  matrix[n_origins + 1, n_origins + 1] information = level_prior + unfiltered(own, filter);
  variance_step ~ priors(prior_variance_step);
  rho_share ~ prior(prior_rho);
  target += beta_normaliser(present, load, variance, beta_prior) + integrate_levels(information);
}
generated quantities {
  real logelr;
  vector[n_origins] alpha;
  vector[n_ages] beta;
  vector[n_ages] sigma = sqrt(variances(variance_step));
  real rho = 2 * rho_share - 1;
  vector[n_seen] log_lik;
  vector[n_seen] y_rep;
  vector[n_unknown] y_future;
  {
    vector[n_ages] variance = variances(variance_step);
    matrix[n_origins, n_origins] filter = residual_filter(2 * rho_share - 1, identity, origin_before);
    vector[n_origins] load = filter * ones;
    matrix[n_origins, n_ages] filled = n_gaps ? y + gap_rows * diag_pre_multiply(gap, gap_columns) : y;
    matrix[n_origins, n_ages] filtered = present .* (filter * filled);
    matrix[n_origins + 1, n_origins + 1] own = level_information(present, filtered, load, variance, beta_prior);
    matrix[n_origins + 1, n_origins + 1] information = level_prior + unfiltered(own, filter);
    vector[n_origins] z_level = draw_effects * normals_rng(n_origins);
    vector[n_ages] z_beta = draw_effects * normals_rng(n_ages);
    vector[n_origins] level = levels_at(information, z_level);
    matrix[n_origins, n_ages] noise
        = diag_post_multiply(to_matrix(normals_rng(n_origins * n_ages), n_origins, n_ages), sigma);
    matrix[n_origins, n_ages] mu;
    matrix[n_origins, n_ages] log_drawn;
    vector[n_origins] filtered_level = filter * level;
    matrix[n_origins, n_ages] residual;
    logelr = prior_logelr[2] + level[1];
    alpha = level - level[1];
    beta = betas_at(present, filtered, filtered_level, load, variance, beta_prior, z_beta);
    mu = rep_matrix(level, n_ages) + ones * beta';
    residual = present .* (filter * (filled - mu)) + (1 - present) .* noise;
    mu = rep_matrix(baseline, n_ages) + mu + rho * (origin_before * residual);
    log_drawn = mu + residual;
#include meyers/outputs.stan
  }
}
