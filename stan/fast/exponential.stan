// The fast twin of exponential.stan d7b5e7c7ba78435d
// Exponential model of the amount y paid for origin i at age j:
//
//   y[i, j] ~ Exponential with mean exp(mu[i, j])
//   mu[i, j] = intercept + origin_effect[i] + age_effect[j]   (other means: see mean/data.stan)
//
// Reference: Bayesian Modelling of Outstanding Liabilities in Non-Life Insurance (2011), Model 2.
//
// This is also the program of the state space, thresholds, the calendar trend and censoring. To edit it for those,
// change the density and the random draw together, or mu in mean/surface.stan; every output follows both.
functions {
  #include functions/priors.stan

  // The log density of each amount, given its log.
  vector log_densities(vector log_y, vector mu) {
    return -mu - exp(log_y - mu);
  }

  real amount_rng(real mu) {
    return exp(mu) * exponential_rng(1);
  }
}
data {
  #include mean/data.stan
}
transformed data {
  #include mean/transformed_data.stan
}
parameters {
  #include mean/parameters.stan
}
transformed parameters {
  real residual_sd = 1;
  real mu_above_mode = 0;
  #include mean/transformed_parameters.stan
}
model {
  #include mean/terms.stan
  vector[n_terms] term_log_lik = log_densities(log_amount, mu);
  #include mean/model.stan
}
generated quantities {
  vector[n_thresholds] threshold_probability = rep_vector(1, n_thresholds);
  if (n_thresholds > 1) {
    #include mean/terms.stan
    threshold_probability = softmax(threshold_log_prior + term_applies * log_densities(log_amount, mu));
  }
  #include mean/generated_quantities.stan

  vector[n_known] log_lik = log_densities(log_y, mu_known);
  vector[n_known] y_rep;
  vector[n_future] y_future;
  for (n in 1 : n_known) {
    y_rep[n] = amount_rng(mu_known[n]);
  }
  for (n in 1 : n_future) {
    y_future[n] = amount_rng(mu_future[n]);
  }
}
