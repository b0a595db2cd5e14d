// Asymmetric Laplace model of the amount y paid for origin i at age j:
//
//   log y[i, j] ~ AsymmetricLaplace(mu[i, j], sigma[i, j], p[i])
//   mu[i, j] = log exposure[i] + intercept + origin_effect[i] + age_effect[j]
//   log spread[i, j] = log spread + origin_log_spread[i] + age_log_spread[j]
//
// spread is the standard deviation of log y; sigma follows from it and p. mu is the p-quantile of log y, so a
// fixed p makes this a quantile regression. Effects that the options switch off have size zero.
// Reference: Dong (2014), Bayesian Analysis of Reserving Models and Applications, chapter 3.
functions {
  #include functions/priors.stan
  #include functions/cells.stan
  #include functions/pooling.stan
  #include functions/asymmetric_laplace.stan

  // To change the distribution, change both of these. The fit, log_lik, y_rep and y_future follow.

  // The log density of each amount, given its log. "- log_y" is the Jacobian from logs to amounts.
  vector log_densities(vector log_y, vector mu, vector sigma, vector p) {
    return asymmetric_laplace_log_density(log_y, mu, sigma, p) - log_y;
  }

  real amount_rng(real mu, real sigma, real p) {
    // The cap only keeps the rare overflow out of sums.
    return exp(fmin(asymmetric_laplace_rng(mu, sigma, p), 150));
  }
}
data {
  #include cellwise/data.stan
  int<lower=0, upper=1> scale_by_origin;
  int<lower=0, upper=1> scale_by_age;
  int<lower=0, upper=1> p_is_estimated;
  int<lower=0, upper=p_is_estimated> p_by_origin;
  real<lower=0, upper=1> fixed_p;
  vector[6] prior_spread;
  vector[6] prior_origin_spread_sd;
  vector[6] prior_age_spread_sd;
  vector[6] prior_p;
  vector[6] prior_origin_p_sd;
}
transformed data {
  vector[n_known] log_y = log(y);
}
parameters {
  real intercept;
  vector[n_origin_terms] origin_coefficient;
  vector[n_age_terms] age_coefficient;
  real<lower=fmax(0, prior_lower(prior_spread)), upper=prior_upper(prior_spread)> spread;
  vector<lower=fmax(0, prior_lower(prior_origin_spread_sd)), upper=prior_upper(prior_origin_spread_sd)>[scale_by_origin] origin_spread_sd;
  vector<lower=fmax(0, prior_lower(prior_age_spread_sd)), upper=prior_upper(prior_age_spread_sd)>[scale_by_age] age_spread_sd;
  vector[scale_by_origin * n_origins] origin_spread_score;
  vector[scale_by_age * n_ages] age_spread_score;
  vector<lower=fmax(0, prior_lower(prior_p)), upper=fmin(1, prior_upper(prior_p))>[p_is_estimated] typical_p;
  vector<lower=fmax(0, prior_lower(prior_origin_p_sd)), upper=prior_upper(prior_origin_p_sd)>[p_by_origin] origin_p_sd;
  vector[p_by_origin * n_origins] origin_p_score;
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

  vector[n_origins] origin_log_spread = pooled_effects(n_origins, origin_spread_sd, origin_spread_score, origin_known);
  vector[n_ages] age_log_spread = pooled_effects(n_ages, age_spread_sd, age_spread_score, age_known);
  vector[n_origins] origin_spread = spread * exp(origin_log_spread);
  vector[n_ages] age_factor = exp(age_log_spread);

  real central_p = p_is_estimated ? typical_p[1] : fixed_p;
  vector[n_origins] p = inv_logit(logit(central_p) + pooled_effects(n_origins, origin_p_sd, origin_p_score, origin_known));
  vector[n_origins] sigma = origin_spread .* asymmetric_laplace_unit_sigma(p);
  vector[n_known] sigma_known = sigma[origin_known] .* age_factor[age_known];
  vector[n_known] p_known = p[origin_known];
}
model {
  intercept ~ prior(prior_intercept);
  origin_coefficient ~ priors(prior_origin);
  age_coefficient ~ priors(prior_age);
  spread ~ prior(prior_spread);
  origin_spread_sd ~ priors(prior_origin_spread_sd);
  age_spread_sd ~ priors(prior_age_spread_sd);
  origin_spread_score ~ std_normal();
  age_spread_score ~ std_normal();
  typical_p ~ priors(prior_p);
  origin_p_sd ~ priors(prior_origin_p_sd);
  origin_p_score ~ std_normal();

  target += sum(log_densities(log_y, mu_known, sigma_known, p_known));
}
generated quantities {
  vector[n_future] mu_future = at_cells(mu, origin_future, age_future);
  vector[n_known] log_lik = log_densities(log_y, mu_known, sigma_known, p_known);
  vector[n_known] y_rep;
  vector[n_future] y_future;
  for (n in 1 : n_known) {
    y_rep[n] = amount_rng(mu_known[n], sigma_known[n], p_known[n]);
  }
  for (n in 1 : n_future) {
    int i = origin_future[n];
    y_future[n] = amount_rng(mu_future[n], sigma[i] * age_factor[age_future[n]], p[i]);
  }
}
