// Generalized-t model of the log of the amount y paid for origin i at age j:
//
//   log y[i, j] ~ GeneralizedT(mu[i, j], sigma, p, q)
//   mu[i, j] = log exposure[i] + intercept + origin_effect[i] + age_effect[j]
//
// exp(mu) is the median; the amounts have no finite mean.
// Reference: Dong (2014), Bayesian Analysis of Reserving Models and Applications, 2.4.3.
functions {
  #include functions/priors.stan
  #include functions/cells.stan
  #include functions/generalized_t.stan

  // To change the distribution, change both of these. The fit, log_lik, y_rep and y_future follow.

  // The log density of each amount, given its log. "- log_y" is the Jacobian from logs to amounts.
  vector log_densities(vector log_y, vector mu, real sigma, real p, real q) {
    return generalized_t_log_densities(log_y, mu, sigma, p, q) - log_y;
  }

  real amount_rng(real mu, real sigma, real p, real q) {
    // The cap, at 1e100, only keeps the rare overflow out of sums.
    return exp(fmin(generalized_t_rng(mu, sigma, p, q), 230));
  }
}
data {
  #include cellwise/data.stan
  vector[6] prior_sigma;
  vector[6] prior_p;
  vector[6] prior_q;
}
transformed data {
  vector[n_known] log_y = log(y);
}
parameters {
  real intercept;
  vector[n_origin_terms] origin_coefficient;
  vector[n_age_terms] age_coefficient;
  real<lower=fmax(0, prior_lower(prior_sigma)), upper=prior_upper(prior_sigma)> sigma;
  real<lower=fmax(1, prior_lower(prior_p)), upper=prior_upper(prior_p)> p; // below 1 the peak is a cusp
  real<lower=fmax(0, prior_lower(prior_q)), upper=prior_upper(prior_q)> q;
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
  p ~ prior(prior_p);
  q ~ prior(prior_q);

  target += sum(log_densities(log_y, mu_known, sigma, p, q));
}
generated quantities {
  vector[n_future] mu_future = at_cells(mu, origin_future, age_future);
  vector[n_known] log_lik = log_densities(log_y, mu_known, sigma, p, q);
  vector[n_known] y_rep;
  vector[n_future] y_future;
  for (n in 1 : n_known) {
    y_rep[n] = amount_rng(mu_known[n], sigma, p, q);
  }
  for (n in 1 : n_future) {
    y_future[n] = amount_rng(mu_future[n], sigma, p, q);
  }
}
