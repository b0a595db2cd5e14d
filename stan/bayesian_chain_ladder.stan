// The gamma-gamma Bayesian chain ladder (Peters, Targino and Wuthrich, 2017). For cumulative amounts C:
//
//   C[i, j+1] | C[i, j] ~ gamma with mean C[i, j] / theta[j] and shape C[i, j] / sigma[j]^2
//   theta[j] ~ gamma(1 + strength[j], selected[j] * strength[j])
//   sigma[j] = sigma_plug_in[j] * sigma_ratio[j], with a bounded prior on the ratio
//
// The development factor is 1 / theta, with prior mean `selected`. Strength 0 is the non-informative
// limit, where its posterior mean is the chain ladder's factor.
functions {
#include functions/priors.stan
#include functions/scaled.stan
#include functions/narrow_gamma.stan

  // The amount that follows C, for origin i at age j.
  real next_mean(real C, int i, int j, vector factor) {
    return C * factor[j];
  }

  real next_shape(real C, int i, int j, vector sigma) {
    return C / square(sigma[j]);
  }
}
data {
#include data/links.stan

  // Ages whose link ratios vary. The others have sigma_plug_in 0 and develop by certain_factor.
  int<lower=1, upper=n_ages> n_random;
  array[n_random] int<lower=1, upper=n_ages> random_age;
  vector<lower=0>[n_ages] certain_factor;
  vector<lower=0>[n_ages] sigma_plug_in;

  vector<lower=0>[n_random] selected;
  vector<lower=0>[n_random] strength;
  // The sums of the amounts at each end of an age's links, over sigma_plug_in^2.
  vector<lower=0>[n_random] before;
  vector<lower=0>[n_random] after;

  int<lower=0, upper=n_random> n_sigma;  // n_random, or 0 to hold sigma at its plug-in value
  real<lower=0> ratio_lower;
  vector<lower=0>[n_sigma] ratio_upper;  // keeps the variance of the prediction finite
  vector[6] prior_sigma_ratio;
}
parameters {
  vector<lower=ratio_lower, upper=ratio_upper>[n_sigma] sigma_ratio;
  // An offset and a multiplier change no density. They tell Stan where theta lies at a given sigma, by the
  // paper's (2.3), and an edited model may keep them.
  vector<offset=log((1 + strength + scaled(before, inv_square(sigma_ratio)))
                    ./ (selected .* strength + scaled(after, inv_square(sigma_ratio)))),
         multiplier=inv_sqrt(1 + strength + scaled(before, inv_square(sigma_ratio)))>[n_random] log_theta;
}
transformed parameters {
  vector[n_ages] sigma = sigma_plug_in;
  vector[n_ages] factor = certain_factor;
  sigma[random_age] = scaled(sigma_plug_in[random_age], sigma_ratio);
  factor[random_age] = exp(-log_theta);
}
model {
  if (n_sigma > 0) sigma_ratio ~ priors(prior_sigma_ratio);
  target += (1 + strength) .* log_theta - selected .* strength .* exp(log_theta);  // theta's prior, on logs

  for (k in 1:n_known) {
    previous[k] + y[k] ~ narrow_gamma(next_shape(previous[k], origin[k], age[k], sigma),
                                      next_mean(previous[k], origin[k], age[k], factor));
  }
}
generated quantities {
  vector[n_known] log_lik;
  vector[n_known] y_rep;
  vector[n_future] y_future;
  for (k in 1:n_known) {
    real shape = next_shape(previous[k], origin[k], age[k], sigma);
    real expected = next_mean(previous[k], origin[k], age[k], factor);
    log_lik[k] = narrow_gamma_lpdf(previous[k] + y[k] | shape, expected);
    y_rep[k] = narrow_gamma_rng(shape, expected) - previous[k];
  }
  {
    vector[n_origins] C = latest;
    for (m in 1:n_future) {
      int i = future_origin[m];
      int j = future_age[m];
      real next = next_mean(C[i], i, j, factor);
      if (sigma_plug_in[j] > 0) next = narrow_gamma_rng(next_shape(C[i], i, j, sigma), next);
      y_future[m] = next - C[i];
      C[i] = next;
    }
  }
}
