// The fast twin of gb2.stan 874e80214221eda0
// GB2 model of the amount y paid for origin i at age j:
//
//   y[i, j] ~ GB2(a, b[i, j], p, q), with b[i, j] such that the mean is exp(mu[i, j])
//   mu[i, j] = log exposure[i] + intercept + origin_effect[i] + age_effect[j]   (other means: see mean/data.stan)
//
// Reference: Dong (2014), Bayesian Analysis of Reserving Models and Applications, 2.4.2.
//
// This is also the program of the state space, thresholds, the calendar trend and censoring. To edit it for those,
// change the density and the random draw together, or mu in mean/surface.stan; every output follows both.
functions {
  #include functions/priors.stan
  #include mean/functions.stan
  #include functions/gb2.stan

  // The log density of each amount, given its log.
  vector log_densities(vector log_y, vector mu, real a, real p, real q) {
    return gb2_log_densities(log_y, mu - gb2_log_mean_ratio(a, p, q), a, p, q);
  }

  real amount_rng(real mu, real a, real p, real q) {
    real log_b = mu - gb2_log_mean_ratio(a, p, q);
    return gb2_rng(log_b, a, p, q);
  }
}
data {
  #include mean/data.stan
  vector[6] prior_a;
  vector[6] prior_p;
  vector[6] prior_q;
}
transformed data {
  #include mean/transformed_data.stan
}
parameters {
  #include mean/parameters.stan
  vector<lower=fmax(0, prior_lower(prior_p)), upper=prior_upper(prior_p)>[n_shapes] p;
  vector<lower=fmax(0, prior_lower(prior_q)), upper=prior_upper(prior_q)>[n_shapes] q;
  // The data fix the spread of log y far better than a, so the sampler moves that instead.
  vector<lower=0>[n_shapes] spread;
}
transformed parameters {
  // Every spread gives aq > 1, which a finite mean needs.
  vector[n_shapes] a = inv(q) + sqrt((1 + inv(p)) ./ p + (1 + inv(q)) ./ q) ./ spread;
  real residual_sd = mean(sqrt((p + q + 1) ./ (p .* q)) ./ a);
  real mu_above_mode = gb2_log_mean_ratio(a[1], p[1], q[1]) - log(p[1] / q[1]) / a[1];
  #include mean/transformed_parameters.stan
}
model {
  #include mean/terms.stan
  vector[n_terms] term_log_lik;
  for (s in 1 : n_shapes) {
    int first = first_term[s];
    int last = last_term[s];
    term_log_lik[first : last] = log_densities(log_amount[first : last], mu[first : last], a[s], p[s], q[s]);
  }
  #include mean/model.stan
  a ~ priors(prior_a);
  p ~ priors(prior_p);
  q ~ priors(prior_q);
  target += sum(log((a - inv(q)) ./ spread)); // Jacobian from spread to a
}
generated quantities {
  vector[n_shapes] tail_index = a .* q; // moments of lower order exist

  vector[n_thresholds] threshold_probability = rep_vector(1, n_thresholds);
  if (n_thresholds > 1) {
    #include mean/terms.stan
    vector[n_terms] term_log_lik;
    for (s in 1 : n_shapes) {
      int first = first_term[s];
      int last = last_term[s];
      term_log_lik[first : last] = log_densities(log_amount[first : last], mu[first : last], a[s], p[s], q[s]);
    }
    threshold_probability = softmax(threshold_log_prior + term_applies * term_log_lik);
  }
  #include mean/generated_quantities.stan

  vector[n_known] log_lik = log_densities(log_y, mu_known, a[1], p[1], q[1]);
  if (n_shapes == 2) {
    vector[n_known] is_second = shape_of[origin_known] - 1;
    log_lik = (1 - is_second) .* log_lik + is_second .* log_densities(log_y, mu_known, a[2], p[2], q[2]);
  }
  vector[n_known] y_rep;
  vector[n_future] y_future;
  {
    vector[n_origins] origin_a = by_origin(a, shape_of);
    vector[n_origins] origin_p = by_origin(p, shape_of);
    vector[n_origins] origin_q = by_origin(q, shape_of);
    for (n in 1 : n_known) {
      int i = origin_known[n];
      y_rep[n] = amount_rng(mu_known[n], origin_a[i], origin_p[i], origin_q[i]);
    }
    for (n in 1 : n_future) {
      int i = origin_future[n];
      y_future[n] = amount_rng(mu_future[n], origin_a[i], origin_p[i], origin_q[i]);
    }
  }
}
