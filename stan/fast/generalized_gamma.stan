// The fast twin of generalized_gamma.stan 97ed295544c04010
// Generalized gamma model of the amount y paid for origin i at age j:
//
//   y[i, j] ~ GeneralizedGamma(sigma, skew) with mean exp(mu[i, j])
//   mu[i, j] = log exposure[i] + intercept + origin_effect[i] + age_effect[j]   (other means: see mean/data.stan)
//
// The usual power a and shape p are skew / sigma and 1 / skew^2.
// Reference: Dong (2014), Bayesian Analysis of Reserving Models and Applications, 2.2 and 3.5.2.
//
// This is also the program of the state space, thresholds, the calendar trend and censoring. To edit it for those,
// change the density and the random draw together, or mu in mean/surface.stan; every output follows both.
functions {
  #include functions/priors.stan
  #include mean/functions.stan
  #include functions/generalized_gamma.stan

  // The log density of each amount, given its log.
  vector log_densities(vector log_y, vector mu, real sigma, real skew) {
    return generalized_gamma_log_densities(log_y, mu - generalized_gamma_log_mean_ratio(sigma, skew), sigma, skew);
  }

  real amount_rng(real mu, real sigma, real skew) {
    real location = mu - generalized_gamma_log_mean_ratio(sigma, skew);
    return generalized_gamma_rng(location, sigma, skew);
  }
}
data {
  #include mean/data.stan
  vector[6] prior_sigma;
  vector[6] prior_skew;
}
transformed data {
  #include mean/transformed_data.stan
}
parameters {
  #include mean/parameters.stan
  // The data fix the spread of log y far better than sigma, so the sampler moves that instead.
  vector<lower=0>[n_shapes] spread;
  vector[n_shapes] free_skew;
}
transformed parameters {
  vector[n_shapes] sigma = spread ./ pow(1 + 0.5 * square(free_skew), 0.5);
  // Negative values are squeezed to keep sigma skew > -1, which a finite mean needs.
  vector[n_shapes] squeeze = inv_sqrt(1 + square(sigma .* fmin(free_skew, 0)));
  vector[n_shapes] skew = free_skew .* squeeze;
  real residual_sd = mean(sigma);
  real mu_above_mode = generalized_gamma_log_mean_ratio(sigma[1], skew[1]);
  #include mean/transformed_parameters.stan
}
model {
  #include mean/terms.stan
  vector[n_terms] term_log_lik;
  for (s in 1 : n_shapes) {
    int first = first_term[s];
    int last = last_term[s];
    term_log_lik[first : last] = log_densities(log_amount[first : last], mu[first : last], sigma[s], skew[s]);
  }
  #include mean/model.stan
  sigma ~ priors(prior_sigma);
  skew ~ priors(prior_skew);
  target += sum(log(sigma ./ spread) + 3 * log(squeeze)); // Jacobian to sigma and skew
}
generated quantities {
  vector[n_thresholds] threshold_probability = rep_vector(1, n_thresholds);
  if (n_thresholds > 1) {
    #include mean/terms.stan
    vector[n_terms] term_log_lik;
    for (s in 1 : n_shapes) {
      int first = first_term[s];
      int last = last_term[s];
      term_log_lik[first : last] = log_densities(log_amount[first : last], mu[first : last], sigma[s], skew[s]);
    }
    threshold_probability = softmax(threshold_log_prior + term_applies * term_log_lik);
  }
  #include mean/generated_quantities.stan

  vector[n_known] log_lik = log_densities(log_y, mu_known, sigma[1], skew[1]);
  if (n_shapes == 2) {
    vector[n_known] is_second = shape_of[origin_known] - 1;
    log_lik = (1 - is_second) .* log_lik + is_second .* log_densities(log_y, mu_known, sigma[2], skew[2]);
  }
  vector[n_known] y_rep;
  vector[n_future] y_future;
  {
    vector[n_origins] origin_sigma = by_origin(sigma, shape_of);
    vector[n_origins] origin_skew = by_origin(skew, shape_of);
    for (n in 1 : n_known) {
      int i = origin_known[n];
      y_rep[n] = amount_rng(mu_known[n], origin_sigma[i], origin_skew[i]);
    }
    for (n in 1 : n_future) {
      int i = origin_future[n];
      y_future[n] = amount_rng(mu_future[n], origin_sigma[i], origin_skew[i]);
    }
  }
}
