// The gamma-gamma Bayesian chain ladder (Peters, Targino and Wuthrich, 2017). For cumulative amounts C:
//
//   C[i, j+1] | C[i, j] ~ gamma(C[i, j] / sigma[j]^2, theta[j] / sigma[j]^2)
//   theta[j] ~ gamma(1 + strength[j], selected[j] * strength[j])
//   sigma[j] = sigma_plug_in[j] * sigma_ratio[j], with a bounded prior on the ratio
//
// The development factor is 1 / theta, with prior mean `selected`. Strength 0 is the non-informative
// limit, where its posterior mean is the chain ladder's factor.
functions {
#include functions/priors.stan

  // The gamma log density of y, given its shape and y over its mean. Late ages have shapes of 1e12 and
  // more, where the terms of gamma_lpdf cancel to rounding noise; here Stirling's series cancels them.
  vector gamma_log_density(vector y, vector shape, vector log_over_mean) {
    vector[rows(y)] small = fmin(shape, 1000);
    vector[rows(y)] up_to_1000 = small .* log(small) - small - lgamma(small);
    vector[rows(y)] beyond = 0.5 * log(shape ./ small) + (inv(small) - inv(shape)) / 12;
    return shape .* (log_over_mean - expm1(log_over_mean)) + up_to_1000 + beyond - log(y);
  }
}
data {
  int<lower=0> n_ages;  // development factors; an age is the one that a link leads from
  int<lower=1> n_origins;
  vector<lower=0>[n_origins] latest;

  int<lower=0> n_known;
  array[n_known] int<lower=1, upper=n_ages> age;
  vector<lower=0>[n_known] previous;  // cumulative amount before the increment
  vector[n_known] y;  // increment

  // Future cells, age by age: those of age j stand from future_start[j] to future_start[j + 1] - 1.
  int<lower=0> n_future;
  array[n_ages + 1] int<lower=1> future_start;
  array[n_future] int<lower=1, upper=n_origins> future_origin;
  array[n_future] int<lower=1, upper=n_future> future_cell;  // place in y_future

  // Ages whose link ratios vary. The others have sigma_plug_in 0 and develop by certain_factor.
  int<lower=0, upper=n_ages> n_random;
  array[n_random] int<lower=1, upper=n_ages> random_age;
  vector<lower=0>[n_ages] certain_factor;
  vector<lower=0>[n_ages] sigma_plug_in;

  vector<lower=0>[n_random] selected;
  vector<lower=0>[n_random] strength;

  int<lower=0, upper=n_random> n_sigma;  // n_random, or 0 to hold sigma at its plug-in value
  real<lower=0> ratio_lower;
  vector<lower=0>[n_sigma] ratio_upper;  // keeps the variance of the prediction finite
  vector[6] prior_sigma_ratio;
}
transformed data {
  vector[n_known] cumulative = previous + y;
  vector[n_known] log_link_ratio = log1p(y ./ previous);
  vector[n_ages] total_before = rep_vector(0, n_ages);
  vector[n_ages] total_after = rep_vector(0, n_ages);
  for (k in 1:n_known) {
    total_before[age[k]] += previous[k];
    total_after[age[k]] += cumulative[k];
  }
}
parameters {
  vector<lower=ratio_lower, upper=ratio_upper>[n_sigma] sigma_ratio;
  vector[n_random] theta_score;  // log theta, standardized given sigma so that the sampler meets no funnel
}
transformed parameters {
  vector[n_ages] sigma = sigma_plug_in;
  vector[n_ages] factor = certain_factor;
  vector[n_random] theta_shape;
  if (n_sigma > 0) {
    sigma[random_age] = sigma_plug_in[random_age] .* sigma_ratio;
  }
  {
    vector[n_random] sigma2 = square(sigma[random_age]);
    vector[n_random] theta_rate = selected .* strength + total_after[random_age] ./ sigma2;
    theta_shape = 1 + strength + total_before[random_age] ./ sigma2;
    factor[random_age] = theta_rate ./ theta_shape .* exp(-theta_score ./ sqrt(theta_shape));
  }
}
model {
  vector[n_random] log_theta = -log(factor[random_age]);
  vector[n_random] log_over_selected = log_theta + log(selected);
  vector[n_known] shape = previous ./ square(sigma[age]);
  vector[n_known] log_over_mean = log_link_ratio - log(factor)[age];

  if (n_sigma > 0) {
    sigma_ratio ~ priors(prior_sigma_ratio);
  }
  // The gamma prior on theta, and the Jacobian from theta_score.
  target += dot_product(strength, log_over_selected - expm1(log_over_selected));
  target += sum(log_theta - 0.5 * log(theta_shape));

  target += sum(gamma_log_density(cumulative, shape, log_over_mean));
}
generated quantities {
  vector[n_known] log_lik;
  vector[n_known] y_rep;
  vector[n_future] y_future;
  {
    vector[n_known] shape = previous ./ square(sigma[age]);
    vector[n_known] log_over_mean = log_link_ratio - log(factor)[age];
    log_lik = gamma_log_density(cumulative, shape, log_over_mean);
    y_rep = to_vector(gamma_rng(shape, shape ./ (previous .* factor[age]))) - previous;
  }
  {
    vector[n_origins] amount = latest;
    for (j in 1:n_ages) {
      int n = future_start[j + 1] - future_start[j];
      if (n > 0) {
        array[n] int origins = segment(future_origin, future_start[j], n);
        vector[n] before = amount[origins];
        vector[n] after = before * factor[j];
        if (sigma_plug_in[j] > 0) {
          // An origin at zero stays there, but gamma_rng needs a positive shape.
          real sigma2 = square(sigma[j]);
          after = to_vector(gamma_rng(before / sigma2 + 1e-300, 1 / (factor[j] * sigma2)));
        }
        y_future[segment(future_cell, future_start[j], n)] = after - before;
        amount[origins] = after;
      }
    }
  }
}
