// GB2 model of the amount y paid for origin i at age j:
//
//   y[i, j] ~ GB2(a, b[i, j], p, q), with b[i, j] such that the mean is exp(mu[i, j])
//   mu[i, j] = log exposure[i] + intercept + origin_effect[i] + age_effect[j]
//
// Reference: Dong (2014), Bayesian Analysis of Reserving Models and Applications, 2.4.2.
functions {
  #include functions/priors.stan
  #include functions/cells.stan
  #include functions/gb2.stan

  // To change the distribution, change both of these. The fit, log_lik, y_rep and y_future follow.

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
  #include cellwise/data.stan
  vector[6] prior_a;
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
  real<lower=fmax(0, prior_lower(prior_p)), upper=prior_upper(prior_p)> p;
  real<lower=fmax(0, prior_lower(prior_q)), upper=prior_upper(prior_q)> q;
  real<lower=1 / q> a; // a finite mean needs a q > 1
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
  a ~ prior(prior_a);
  p ~ prior(prior_p);
  q ~ prior(prior_q);

  target += sum(log_densities(log_y, mu_known, a, p, q));
}
generated quantities {
  real tail_index = a * q; // moments of lower order exist
  vector[n_future] mu_future = at_cells(mu, origin_future, age_future);
  vector[n_known] log_lik = log_densities(log_y, mu_known, a, p, q);
  vector[n_known] y_rep;
  vector[n_future] y_future;
  for (n in 1 : n_known) {
    y_rep[n] = amount_rng(mu_known[n], a, p, q);
  }
  for (n in 1 : n_future) {
    y_future[n] = amount_rng(mu_future[n], a, p, q);
  }
}
