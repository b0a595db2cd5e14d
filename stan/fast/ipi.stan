// The fast twin of ipi.stan eab90d96eff0fa28
// The integrated paid and incurred model of Meyers (2019), for cumulative paid P and incurred I:
//
//   log P[w, d] ~ normal(log premium[w] + logelr + alpha[w] + beta[d] * (1 - gamma)^(w - 1), sigma[d])
//   log I[w, d] ~ normal(mu[w, d], incurred_sigma[d])
//   mu[w, d] = log premium[w] + logelr + alpha[w] + incurred_beta[d] + rho * (log I[w - 1, d] - mu[w - 1, d])
//
// The last incurred beta is zero and the last paid beta is free.
// logelr, alpha and the betas are integrated out for sampling and drawn afterwards; see functions/meyers.stan.
functions {
#include functions/priors.stan
#include functions/meyers.stan
}
data {
#include meyers/data.stan
#include meyers/correlated_data.stan
  matrix[n_origins, n_ages] incurred_amount;
  matrix[n_origins, n_ages] incurred_log_amount;
  matrix[n_origins, n_ages] incurred_known;
  matrix[n_origins, n_ages] incurred_seen;
  int<lower=1> incurred_n_seen;
  array[incurred_n_seen] int<lower=1> incurred_seen_cell;
  vector[6] prior_gamma;
  real<lower=0> gamma_scale;                 // roughly gamma's posterior s.d.; it only helps the sampler
}
transformed data {
#include meyers/transformed_data.stan
#include meyers/correlated_transformed_data.stan
  vector[n_origins] origins_before = cumulative_sum(ones) - 1;
  vector[n_ages] paid_beta_prior = rep_vector(square(prior_beta[3]), n_ages);
  matrix[n_origins, n_ages] present = incurred_seen + gaps;
  matrix[n_origins, n_ages] incurred_y = incurred_seen .* (incurred_log_amount - rep_matrix(baseline, n_ages));
  int n_observed = n_seen + incurred_n_seen;
}
parameters {
  vector<lower=prior_lower(prior_variance_step), upper=prior_upper(prior_variance_step)>[n_ages] variance_step;
  vector<lower=prior_lower(prior_variance_step), upper=prior_upper(prior_variance_step)>[n_ages]
      incurred_variance_step;
  real<lower=prior_lower(prior_gamma) / gamma_scale, upper=prior_upper(prior_gamma) / gamma_scale> gamma_raw;
  real<lower=fmax(0, prior_lower(prior_rho)), upper=fmin(1, prior_upper(prior_rho))> rho_share;
  vector[n_gaps] gap;
}
transformed parameters {
  real gamma = gamma_scale * gamma_raw;
}
model {
  vector[n_ages] variance = variances(variance_step);
  vector[n_origins] load = exp(log1m(gamma) * origins_before);
  vector[n_ages] incurred_variance = variances(incurred_variance_step);
  matrix[n_origins, n_origins] filter = residual_filter(2 * rho_share - 1, identity, origin_before);
  vector[n_origins] filtered_load = filter * ones;
  matrix[n_origins, n_ages] filled
      = n_gaps ? incurred_y + gap_rows * diag_pre_multiply(gap, gap_columns) : incurred_y;
  matrix[n_origins, n_ages] filtered = present .* (filter * filled);
  matrix[n_origins + 1, n_origins + 1] from_incurred
      = level_information(present, filtered, filtered_load, incurred_variance, beta_prior);
  matrix[n_origins + 1, n_origins + 1] information = level_prior + unfiltered(from_incurred, filter)
      + level_information(seen, y, load, variance, paid_beta_prior);
  variance_step ~ priors(prior_variance_step);
  incurred_variance_step ~ priors(prior_variance_step);
  target += prior_lpdf(gamma | prior_gamma);
  rho_share ~ prior(prior_rho);
  target += beta_normaliser(seen, load, variance, paid_beta_prior)
            + beta_normaliser(present, filtered_load, incurred_variance, beta_prior) + integrate_levels(information);
}
generated quantities {
  real logelr;
  vector[n_origins] alpha;
  vector[n_ages] beta;
  vector[n_ages] sigma = sqrt(variances(variance_step));
  vector[n_ages] incurred_beta;
  vector[n_ages] incurred_sigma = sqrt(variances(incurred_variance_step));
  real rho = 2 * rho_share - 1;
  vector[n_observed] log_lik;
  vector[n_observed] y_rep;
  vector[n_unknown] y_future;
  vector[n_unknown] incurred_future;
  {
    vector[n_ages] variance = variances(variance_step);
    vector[n_origins] load = exp(log1m(gamma) * origins_before);
    vector[n_ages] incurred_variance = variances(incurred_variance_step);
    matrix[n_origins, n_origins] filter = residual_filter(2 * rho_share - 1, identity, origin_before);
    vector[n_origins] filtered_load = filter * ones;
    matrix[n_origins, n_ages] filled
        = n_gaps ? incurred_y + gap_rows * diag_pre_multiply(gap, gap_columns) : incurred_y;
    matrix[n_origins, n_ages] filtered = present .* (filter * filled);
    matrix[n_origins + 1, n_origins + 1] from_incurred
        = level_information(present, filtered, filtered_load, incurred_variance, beta_prior);
    matrix[n_origins + 1, n_origins + 1] information = level_prior + unfiltered(from_incurred, filter)
        + level_information(seen, y, load, variance, paid_beta_prior);
    vector[n_origins] z_level = draw_effects * normals_rng(n_origins);
    vector[n_ages] z_beta = draw_effects * normals_rng(n_ages);
    vector[n_origins] level = levels_at(information, z_level);
    matrix[n_origins, n_ages] noise
        = diag_post_multiply(to_matrix(normals_rng(n_origins * n_ages), n_origins, n_ages), sigma);
    matrix[n_origins, n_ages] mu;
    matrix[n_origins, n_ages] log_drawn;
    logelr = prior_logelr[2] + level[1];
    alpha = level - level[1];
    beta = betas_at(seen, y, level, load, variance, paid_beta_prior, z_beta);
    mu = rep_matrix(baseline + level, n_ages) + load * beta';
    log_drawn = mu + noise;
#include meyers/outputs.stan
    {
      vector[n_origins] filtered_level = filter * level;
      vector[n_origins * n_ages] scale = to_vector(rep_matrix(incurred_sigma', n_origins));
      vector[n_origins * n_ages] amounts = exp(to_vector(incurred_log_amount));
      vector[n_origins * n_ages] centre;
      vector[n_origins * n_ages] changes;
      matrix[n_origins, n_ages] residual;
      matrix[n_origins, n_ages] completed;
      z_beta = draw_effects * normals_rng(n_ages);
      noise = to_matrix(scale .* normals_rng(n_origins * n_ages), n_origins, n_ages);
      incurred_beta = betas_at(present, filtered, filtered_level, filtered_load, incurred_variance, beta_prior, z_beta);
      mu = rep_matrix(level, n_ages) + ones * incurred_beta';
      residual = present .* (filter * (filled - mu)) + (1 - present) .* noise;
      mu = rep_matrix(baseline, n_ages) + mu + rho * (origin_before * residual);
      centre = to_vector(mu);
      completed = incurred_amount + (1 - incurred_known) .* exp(mu + residual);
      changes = to_vector(completed - append_col(rep_vector(0, n_origins), completed[:, 1:(n_ages - 1)]));
      log_lik[(n_seen + 1):n_observed]
          = cell_log_density(amounts[incurred_seen_cell], centre[incurred_seen_cell], scale[incurred_seen_cell]);
      y_rep[(n_seen + 1):n_observed] = to_vector(lognormal_rng(centre[incurred_seen_cell], scale[incurred_seen_cell]));
      incurred_future = changes[unknown_cell];
    }
  }
}
