// A gamma regression for the costs of individual claims (Dong, 2014, Section 2.5).
//
//   cost[i] ~ Gamma(shape, shape / E(cost[i])),
//   log E(cost[i]) = intercept + covariates[i] * coefficient.
functions {
  #include functions/priors.stan
  #include functions/gamma.stan
}
data {
  int<lower=0> n_terms;
  int<lower=1> n_closed;
  int<lower=0> n_open;
  vector<lower=0>[n_closed] cost;
  // Covariates arrive centred and rescaled: (raw - covariate_mean) / covariate_unit.
  matrix[n_closed, n_terms] covariates;
  matrix[n_open, n_terms] open_covariates;
  row_vector[n_terms] covariate_mean;
  vector<lower=0>[n_terms] covariate_unit;

  vector[6] prior_level;
  vector[6] prior_slope;
  vector[6] prior_shape;
}
transformed data {
  vector[n_closed] log_cost = log(cost);
  matrix[n_closed, 1 + n_terms] design = append_col(rep_vector(1, n_closed), covariates);
  matrix[n_open, 1 + n_terms] open_design = append_col(rep_vector(1, n_open), open_covariates);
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
  target += sum(gamma_mean_log_densities(log_cost, design * append_row(level, slope), shape));
}
generated quantities {
  vector[n_terms] coefficient = slope ./ covariate_unit;
  real intercept = level - sum(covariate_mean' .* coefficient);
  vector[n_closed] log_lik;
  vector[n_closed] y_rep;
  vector[n_open] y_future;
  {
    vector[n_closed] log_mean = design * append_row(level, slope);
    log_lik = gamma_mean_log_densities(log_cost, log_mean, shape);
    for (i in 1 : n_closed) {
      y_rep[i] = gamma_mean_rng(log_mean[i], shape);
    }
    for (i in 1 : n_open) {
      y_future[i] = gamma_mean_rng(open_design[i] * append_row(level, slope), shape);
    }
  }
}
