// The fast twin of csr.stan fda5940fda1fb5bb
// The changing settlement rate model of Meyers (2019), for the cumulative amount C of origin w at age d:
//
//   log C[w, d] ~ normal(log premium[w] + logelr + alpha[w] + beta[d] * (1 - gamma)^(w - 1), sigma[d])
//
// A positive gamma means that later origins settle faster.
// logelr, alpha and beta are integrated out for sampling and drawn afterwards; see functions/meyers.stan.
functions {
#include functions/priors.stan
#include functions/meyers.stan
}
data {
#include meyers/data.stan
  vector[6] prior_gamma;
  real<lower=0> gamma_scale;                 // roughly gamma's posterior s.d.; it only helps the sampler
}
transformed data {
#include meyers/transformed_data.stan
  vector[n_origins] origins_before = cumulative_sum(ones) - 1;
}
parameters {
  vector<lower=prior_lower(prior_variance_step), upper=prior_upper(prior_variance_step)>[n_ages] variance_step;
  real<lower=prior_lower(prior_gamma) / gamma_scale, upper=prior_upper(prior_gamma) / gamma_scale> gamma_raw;
}
transformed parameters {
  real gamma = gamma_scale * gamma_raw;
}
model {
  vector[n_ages] variance = variances(variance_step);
  vector[n_origins] load = exp(log1m(gamma) * origins_before);
  matrix[n_origins + 1, n_origins + 1] information
      = level_prior + level_information(seen, y, load, variance, beta_prior);
  variance_step ~ priors(prior_variance_step);
  target += prior_lpdf(gamma | prior_gamma);
  target += beta_normaliser(seen, load, variance, beta_prior) + integrate_levels(information);
}
generated quantities {
  real logelr;
  vector[n_origins] alpha;
  vector[n_ages] beta;
  vector[n_ages] sigma = sqrt(variances(variance_step));
  vector[n_seen] log_lik;
  vector[n_seen] y_rep;
  vector[n_unknown] y_future;
  {
    vector[n_ages] variance = variances(variance_step);
    vector[n_origins] load = exp(log1m(gamma) * origins_before);
    matrix[n_origins + 1, n_origins + 1] information
        = level_prior + level_information(seen, y, load, variance, beta_prior);
    vector[n_origins] z_level = draw_effects * normals_rng(n_origins);
    vector[n_ages] z_beta = draw_effects * normals_rng(n_ages);
    vector[n_origins] level = levels_at(information, z_level);
    matrix[n_origins, n_ages] noise
        = diag_post_multiply(to_matrix(normals_rng(n_origins * n_ages), n_origins, n_ages), sigma);
    matrix[n_origins, n_ages] mu;
    matrix[n_origins, n_ages] log_drawn;
    logelr = prior_logelr[2] + level[1];
    alpha = level - level[1];
    beta = betas_at(seen, y, level, load, variance, beta_prior, z_beta);
    mu = rep_matrix(baseline + level, n_ages) + load * beta';
    log_drawn = mu + noise;
#include meyers/outputs.stan
  }
}
