// Credibility for chain-ladder factors across insurers (Shi and Hartman). For insurer n's cumulative amounts C:
//
//   C[i, j+1] | C[i, j] ~ normal(factor[n, j] * C[i, j], sigma[n, j] * C[i, j]^(power / 2))
//   factor[n, j] ~ normal(mean_factor[j], theta[j])
//   mean_factor[j] ~ normal(a, b)
//
// The paper's change-point and mixture priors on mean_factor are in credibility_integrated.stan.
functions {
#include functions/priors.stan
#include functions/scaled.stan
#include functions/credibility.stan

  // The payment that follows the cumulative amount C, for insurer n's origin i at age j.
  real payment_mean(real C, int n, int i, int j, matrix factor) {
    return C * (factor[n, j] - 1);
  }

  real payment_sd(real C, int n, int i, int j, matrix sigma, int power) {
    return sigma[n, j] * abs(C) ^ (0.5 * power);
  }
}
data {
#include data/links.stan
  int<lower=1> n_insurers;
  array[n_origins] int<lower=1, upper=n_insurers> origin_insurer;
  int<lower=1, upper=2> power;  // 1: volume-weighted factors; 2: simple averages
  matrix[n_insurers, n_ages] own_factor;  // each insurer's chain ladder ...
  matrix<lower=0>[n_insurers, n_ages] volume;  // ... and its denominator
  vector[n_ages] group_factor;  // their weighted average
  vector[6] prior_mean_factor;

  // theta = theta_scale * theta_ratio, with no ratio (fixed), one for all ages, or one an age.
  int<lower=0, upper=n_ages> n_theta;
  vector<lower=0>[n_ages] theta_scale;
  vector[6] prior_theta_ratio;

  // sigma = sigma_scale * sigma_ratio, with no ratio (plug-in) or one an insurer and age.
  int<lower=0, upper=1> learn_sigma;
  matrix<lower=0>[n_insurers, n_ages] sigma_scale;
  vector[6] prior_sigma_ratio;
}
parameters {
  vector<lower=fmax(0, prior_lower(prior_theta_ratio)), upper=prior_upper(prior_theta_ratio)>[n_theta] theta_ratio;
  matrix<lower=fmax(0, prior_lower(prior_sigma_ratio)),
         upper=prior_upper(prior_sigma_ratio)>[learn_sigma * n_insurers, n_ages] sigma_ratio;
  // An offset and a multiplier change no density. They tell Stan how closely the data fix each factor.
  vector<offset=group_factor,
         multiplier=inv_sqrt(group_precision(volume, scaled(theta_scale, theta_ratio),
                                             scaled_matrix(sigma_scale, sigma_ratio), prior_mean_factor[3]))>[n_ages] mean_factor;
  matrix<offset=own_factor + pull_to_group(own_factor, mean_factor, volume, scaled(theta_scale, theta_ratio),
                                           scaled_matrix(sigma_scale, sigma_ratio)),
         multiplier=sqrt(factor_variance(volume, scaled(theta_scale, theta_ratio),
                                         scaled_matrix(sigma_scale, sigma_ratio)))>[n_insurers, n_ages] factor;
}
transformed parameters {
  vector[n_ages] theta = scaled(theta_scale, theta_ratio);
  matrix[n_insurers, n_ages] sigma = scaled_matrix(sigma_scale, sigma_ratio);
}
model {
  if (n_theta > 0) theta_ratio ~ priors(prior_theta_ratio);
  if (learn_sigma) to_vector(sigma_ratio) ~ priors(prior_sigma_ratio);
  mean_factor ~ priors(prior_mean_factor);
  for (j in 1:n_ages) factor[:, j] ~ normal(mean_factor[j], theta[j]);

  for (k in 1:n_known) {
    int n = origin_insurer[origin[k]];
    y[k] ~ normal(payment_mean(previous[k], n, origin[k], age[k], factor),
                  payment_sd(previous[k], n, origin[k], age[k], sigma, power));
  }
}
generated quantities {
  vector[n_known] log_lik;
  vector[n_known] y_rep;
  vector[n_future] y_future;
  for (k in 1:n_known) {
    int n = origin_insurer[origin[k]];
    real expected = payment_mean(previous[k], n, origin[k], age[k], factor);
    real spread = payment_sd(previous[k], n, origin[k], age[k], sigma, power);
    log_lik[k] = normal_lpdf(y[k] | expected, spread);
    y_rep[k] = normal_rng(expected, spread);
  }
  {
    vector[n_origins] C = latest;
    for (m in 1:n_future) {
      int i = future_origin[m];
      int n = origin_insurer[i];
      y_future[m] = payment_mean(C[i], n, i, future_age[m], factor)
                    + payment_sd(C[i], n, i, future_age[m], sigma, power) * normal_rng(0, 1);
      C[i] += y_future[m];
    }
  }
}
