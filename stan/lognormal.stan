// Lognormal model of the amount y paid for origin i at age j:
//
//   log y[i, j] ~ Normal(mu[i, j], sigma),   precision = 1 / sigma^2
//   mu[i, j] = log exposure[i] + intercept + origin_effect[i] + age_effect[j]
//
// Reference: Bayesian Modelling of Outstanding Liabilities in Non-Life Insurance (2011), Model 1.
functions {
  #include functions/priors.stan
  #include functions/cells.stan

  // To change the distribution, change both of these. The fit, log_lik, y_rep and y_future follow.

  // The log density of each amount, given its log. "- log_y" is the Jacobian from logs to amounts.
  vector log_densities(vector log_y, vector mu, real sigma) {
    vector[rows(log_y)] log_density;
    for (n in 1 : rows(log_y)) {
      log_density[n] = normal_lpdf(log_y[n] | mu[n], sigma);
    }
    return log_density - log_y;
  }

  real amount_rng(real mu, real sigma) {
    return exp(normal_rng(mu, sigma));
  }
}
data {
  #include cellwise/data.stan
  vector[6] prior_precision;
}
transformed data {
  vector[n_known] log_y = log(y);
}
parameters {
  real intercept;
  vector[n_origin_terms] origin_coefficient;
  vector[n_age_terms] age_coefficient;
  real<lower=fmax(0, prior_lower(prior_precision)), upper=prior_upper(prior_precision)> precision;
}
transformed parameters {
  real sigma = inv_sqrt(precision);
  vector[n_origins] origin_effect = origin_design * origin_coefficient;
  vector[n_ages] age_effect = age_design * age_coefficient;

  matrix[n_origins, n_ages] mu;
  for (i in 1 : n_origins) {
    for (j in 1 : n_ages) {
      mu[i, j] = log_offset[i, j] + intercept + origin_effect[i] + age_effect[j];
    }
  }
  vector[n_known] mu_known = at_cells(mu, origin_known, age_known);
}
model {
  intercept ~ prior(prior_intercept);
  origin_coefficient ~ priors(prior_origin);
  age_coefficient ~ priors(prior_age);
  precision ~ prior(prior_precision);

  target += sum(log_densities(log_y, mu_known, sigma));
}
generated quantities {
  real sigma_squared = square(sigma);
  vector[n_future] mu_future = at_cells(mu, origin_future, age_future);
  vector[n_known] log_lik = log_densities(log_y, mu_known, sigma);
  vector[n_known] y_rep;
  vector[n_future] y_future;
  for (n in 1 : n_known) {
    y_rep[n] = amount_rng(mu_known[n], sigma);
  }
  for (n in 1 : n_future) {
    y_future[n] = amount_rng(mu_future[n], sigma);
  }
}
