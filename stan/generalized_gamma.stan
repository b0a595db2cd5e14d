// Generalized gamma model of the amount y paid for origin i at age j:
//
//   y[i, j] ~ GeneralizedGamma(sigma, skew) with mean exp(mu[i, j])
//   mu[i, j] = log exposure[i] + intercept + origin_effect[i] + age_effect[j]
//
// The usual power a and shape p are skew / sigma and 1 / skew^2.
// Reference: Dong (2014), Bayesian Analysis of Reserving Models and Applications, 2.2 and 3.5.2.
functions {
  #include functions/priors.stan
  #include functions/cells.stan
  #include functions/generalized_gamma.stan

  // To change the distribution, change both of these. The fit, log_lik, y_rep and y_future follow.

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
  #include cellwise/data.stan
  vector[6] prior_sigma;
  vector[6] prior_skew;
}
transformed data {
  vector[n_known] log_y = log(y);
}
parameters {
  real intercept;
  vector[n_origin_terms] origin_coefficient;
  vector[n_age_terms] age_coefficient;
  real<lower=0> sigma;
  real<lower=-1 / sigma> skew; // a finite mean needs sigma skew > -1
}
transformed parameters {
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
  sigma ~ prior(prior_sigma);
  skew ~ prior(prior_skew);

  target += sum(log_densities(log_y, mu_known, sigma, skew));
}
generated quantities {
  vector[n_future] mu_future = at_cells(mu, origin_future, age_future);
  vector[n_known] log_lik = log_densities(log_y, mu_known, sigma, skew);
  vector[n_known] y_rep;
  vector[n_future] y_future;
  for (n in 1 : n_known) {
    y_rep[n] = amount_rng(mu_known[n], sigma, skew);
  }
  for (n in 1 : n_future) {
    y_future[n] = amount_rng(mu_future[n], sigma, skew);
  }
}
