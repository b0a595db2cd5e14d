// The fast twin of generalized_t.stan 6de17093363699ef
// Generalized-t model of the log of the amount y paid for origin i at age j:
//
//   log y[i, j] ~ GeneralizedT(mu[i, j], sigma, p, q)
//   mu[i, j] = log exposure[i] + intercept + origin_effect[i] + age_effect[j]   (other means: see mean/data.stan)
//
// exp(mu) is the median; the amounts have no finite mean.
// Reference: Dong (2014), Bayesian Analysis of Reserving Models and Applications, 2.4.3.
//
// This is also the program of the state space, thresholds, the calendar trend and censoring. To edit it for those,
// change the density and the random draw together, or mu in mean/surface.stan; every output follows both.
functions {
  #include functions/priors.stan
  #include mean/functions.stan
  #include functions/generalized_t.stan

  // The log density of each amount, given its log.
  vector log_densities(vector log_y, vector mu, real sigma, real p, real q) {
    return generalized_t_log_densities(log_y, mu, sigma, p, q) - log_y;
  }

  real amount_rng(real mu, real sigma, real p, real q) {
    // The cap, at 1e100, only keeps the rare overflow out of sums.
    return exp(fmin(generalized_t_rng(mu, sigma, p, q), 230));
  }
}
data {
  #include mean/data.stan
  vector[6] prior_sigma;
  vector[6] prior_p;
  vector[6] prior_q;
}
transformed data {
  #include mean/transformed_data.stan
}
parameters {
  #include mean/parameters.stan
  vector<lower=fmax(0, prior_lower(prior_sigma)), upper=prior_upper(prior_sigma)>[n_shapes] sigma;
  vector<lower=fmax(1, prior_lower(prior_p)), upper=prior_upper(prior_p)>[n_shapes] p; // below 1 the peak is a cusp
  vector<lower=fmax(0, prior_lower(prior_q)), upper=prior_upper(prior_q)>[n_shapes] q;
}
transformed parameters {
  real residual_sd = mean(sigma);
  real mu_above_mode = 0;
  #include mean/transformed_parameters.stan
}
model {
  #include mean/terms.stan
  vector[n_terms] term_log_lik;
  for (s in 1 : n_shapes) {
    int first = first_term[s];
    int last = last_term[s];
    term_log_lik[first : last] = log_densities(log_amount[first : last], mu[first : last], sigma[s], p[s], q[s]);
  }
  #include mean/model.stan
  sigma ~ priors(prior_sigma);
  p ~ priors(prior_p);
  q ~ priors(prior_q);
}
generated quantities {
  vector[n_thresholds] threshold_probability = rep_vector(1, n_thresholds);
  if (n_thresholds > 1) {
    #include mean/terms.stan
    vector[n_terms] term_log_lik;
    for (s in 1 : n_shapes) {
      int first = first_term[s];
      int last = last_term[s];
      term_log_lik[first : last] = log_densities(log_amount[first : last], mu[first : last], sigma[s], p[s], q[s]);
    }
    threshold_probability = softmax(threshold_log_prior + term_applies * term_log_lik);
  }
  #include mean/generated_quantities.stan

  vector[n_known] log_lik = log_densities(log_y, mu_known, sigma[1], p[1], q[1]);
  if (n_shapes == 2) {
    vector[n_known] is_second = shape_of[origin_known] - 1;
    log_lik = (1 - is_second) .* log_lik + is_second .* log_densities(log_y, mu_known, sigma[2], p[2], q[2]);
  }
  vector[n_known] y_rep;
  vector[n_future] y_future;
  {
    vector[n_origins] origin_sigma = by_origin(sigma, shape_of);
    vector[n_origins] origin_p = by_origin(p, shape_of);
    vector[n_origins] origin_q = by_origin(q, shape_of);
    for (n in 1 : n_known) {
      int i = origin_known[n];
      y_rep[n] = amount_rng(mu_known[n], origin_sigma[i], origin_p[i], origin_q[i]);
    }
    for (n in 1 : n_future) {
      int i = origin_future[n];
      y_future[n] = amount_rng(mu_future[n], origin_sigma[i], origin_p[i], origin_q[i]);
    }
  }
}
