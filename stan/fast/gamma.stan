// The fast twin of gamma.stan 6badb124a45d18a7
// Gamma model of the amount y paid for origin i at age j:
//
//   y[i, j] ~ Gamma with mean exp(mu[i, j]) and variance mean^2 / shape
//   mu[i, j] = log exposure[i] + intercept + origin_effect[i] + age_effect[j]   (other means: see mean/data.stan)
//
// Reference: Dong (2014), Bayesian Analysis of Reserving Models and Applications, 2.4.3 and 3.5.2.
//
// This is also the program of the state space, thresholds, the calendar trend and censoring. To edit it for those,
// change the density and the random draw together, or mu in mean/surface.stan; every output follows both.
functions {
  #include functions/priors.stan
  #include mean/functions.stan
  #include functions/gamma.stan

  // The log density of each amount, given its log.
  vector log_densities(vector log_y, vector mu, real shape) {
    return gamma_mean_log_densities(log_y, mu, shape);
  }

  real amount_rng(real mu, real shape) {
    return gamma_mean_rng(mu, shape);
  }
}
data {
  #include mean/data.stan
  vector[6] prior_shape;
}
transformed data {
  #include mean/transformed_data.stan
}
parameters {
  #include mean/parameters.stan
  vector<lower=fmax(0, prior_lower(prior_shape)), upper=prior_upper(prior_shape)>[n_shapes] shape;
}
transformed parameters {
  real residual_sd = inv_sqrt(mean(shape));
  real mu_above_mode = 0;
  #include mean/transformed_parameters.stan
}
model {
  #include mean/terms.stan
  vector[n_terms] term_log_lik;
  for (s in 1 : n_shapes) {
    int first = first_term[s];
    int last = last_term[s];
    term_log_lik[first : last] = log_densities(log_amount[first : last], mu[first : last], shape[s]);
  }
  #include mean/model.stan
  shape ~ priors(prior_shape);
}
generated quantities {
  vector[n_thresholds] threshold_probability = rep_vector(1, n_thresholds);
  if (n_thresholds > 1) {
    #include mean/terms.stan
    vector[n_terms] term_log_lik;
    for (s in 1 : n_shapes) {
      int first = first_term[s];
      int last = last_term[s];
      term_log_lik[first : last] = log_densities(log_amount[first : last], mu[first : last], shape[s]);
    }
    threshold_probability = softmax(threshold_log_prior + term_applies * term_log_lik);
  }
  #include mean/generated_quantities.stan

  vector[n_known] log_lik = log_densities(log_y, mu_known, shape[1]);
  if (n_shapes == 2) {
    vector[n_known] is_second = shape_of[origin_known] - 1;
    log_lik = (1 - is_second) .* log_lik + is_second .* log_densities(log_y, mu_known, shape[2]);
  }
  vector[n_known] y_rep;
  vector[n_future] y_future;
  {
    vector[n_origins] origin_shape = by_origin(shape, shape_of);
    for (n in 1 : n_known) {
      int i = origin_known[n];
      y_rep[n] = amount_rng(mu_known[n], origin_shape[i]);
    }
    for (n in 1 : n_future) {
      int i = origin_future[n];
      y_future[n] = amount_rng(mu_future[n], origin_shape[i]);
    }
  }
}
