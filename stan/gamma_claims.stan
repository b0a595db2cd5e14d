// A gamma regression for the costs of individual claims:
//
//   cost[i] ~ Gamma(shape, shape / E(cost[i]))
//   log E(cost[i]) = level + covariates[i] * slope
//
// Reference: Dong (2014), Bayesian Analysis of Reserving Models and Applications, 2.5.
functions {
  #include functions/priors.stan
  #include functions/gamma.stan

  vector log_means(matrix covariates, real level, vector slope) {
    return level + covariates * slope;
  }
}
data {
  #include claims/data.stan
  vector[6] prior_shape;
}
transformed data {
  vector[n_closed] log_cost = log(cost);
}
parameters {
  real<lower=prior_lower(prior_level), upper=prior_upper(prior_level)> level; // log mean of the average claim
  vector<lower=prior_lower(prior_slope), upper=prior_upper(prior_slope)>[n_terms] slope;
  real<lower=fmax(0, prior_lower(prior_shape)), upper=prior_upper(prior_shape)> shape;
}
model {
  level ~ prior(prior_level);
  slope ~ priors(prior_slope);
  shape ~ prior(prior_shape);

  vector[n_closed] log_mean = log_means(covariates, level, slope);
  target += sum(gamma_mean_log_densities(log_cost, log_mean, shape));
}
generated quantities {
  // The same regression on the covariates as the user gave them.
  vector[n_terms] coefficient = slope ./ covariate_unit;
  real intercept = level - sum(covariate_mean' .* coefficient);

  vector[n_closed] log_lik;
  vector[n_closed] y_rep;
  vector[n_open] y_future;
  {
    vector[n_closed] log_mean = log_means(covariates, level, slope);
    log_lik = gamma_mean_log_densities(log_cost, log_mean, shape);
    for (i in 1 : n_closed) {
      y_rep[i] = gamma_mean_rng(log_mean[i], shape);
    }
  }
  if (n_open > 0) {
    vector[n_open] log_mean = log_means(open_covariates, level, slope);
    for (i in 1 : n_open) {
      y_future[i] = gamma_mean_rng(log_mean[i], shape);
    }
  }
}
