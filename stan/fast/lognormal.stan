// The fast twin of lognormal.stan 6b678a45e9a3fa09
// Lognormal model of the amount y paid for origin i at age j:
//
//   log y[i, j] ~ Normal(mu[i, j], sigma)
//   mu[i, j] = intercept + origin_effect[i] + age_effect[j]   (other means: see mean/data.stan)
//
// Reference: Bayesian Modelling of Outstanding Liabilities in Non-Life Insurance (2011), Model 1.
//
// This is also the program of the state space, thresholds, the calendar trend and censoring. To edit it for those,
// change the density and the random draw together, or mu in mean/surface.stan; every output follows both.
functions {
  #include functions/priors.stan
  #include mean/functions.stan

  // To change the distribution, change these two functions: the fit, log_lik, y_rep and y_future follow.

  // The log density of each amount, given its log. "- log_y" is the Jacobian from logs to amounts.
  vector log_densities(vector log_y, vector mu, vector sigma) {
    vector[rows(log_y)] log_density;
    for (n in 1 : rows(log_y)) {
      log_density[n] = normal_lpdf(log_y[n] | mu[n], sigma[n]);
    }
    return log_density - log_y;
  }

  real amount_rng(real mu, real sigma) {
    return exp(normal_rng(mu, sigma));
  }
}
data {
  #include mean/data.stan
  vector[6] prior_precision;
}
transformed data {
  #include mean/transformed_data.stan
}
parameters {
  #include mean/parameters.stan
  vector<lower=fmax(0, prior_lower(prior_precision)), upper=prior_upper(prior_precision)>[n_shapes] precision;
}
transformed parameters {
  vector[n_shapes] sigma = inv_sqrt(precision);
  real residual_sd = mean(sigma);
  real mu_above_mode = 0;
  #include mean/transformed_parameters.stan
}
model {
  #include mean/terms.stan
  // Named first: the embedded engine would repeat an indexing inside the call for every cell.
  vector[n_terms] term_sigma = sigma[term_shape];
  vector[n_terms] term_log_lik = log_densities(log_amount, mu, term_sigma);
  #include mean/model.stan
  precision ~ priors(prior_precision);
}
generated quantities {
  vector[n_shapes] sigma_squared = square(sigma);

  vector[n_thresholds] threshold_probability = rep_vector(1, n_thresholds);
  if (n_thresholds > 1) {
    #include mean/terms.stan
    vector[n_terms] term_sigma = sigma[term_shape];
    threshold_probability = softmax(threshold_log_prior + term_applies * log_densities(log_amount, mu, term_sigma));
  }
  #include mean/generated_quantities.stan

  vector[n_known] log_lik;
  vector[n_known] y_rep;
  vector[n_future] y_future;
  {
    vector[n_origins] origin_sigma = by_origin(sigma, shape_of);
    vector[n_known] sigma_known = origin_sigma[origin_known];
    log_lik = log_densities(log_y, mu_known, sigma_known);
    for (n in 1 : n_known) {
      y_rep[n] = amount_rng(mu_known[n], sigma_known[n]);
    }
    for (n in 1 : n_future) {
      y_future[n] = amount_rng(mu_future[n], origin_sigma[origin_future[n]]);
    }
  }
}
