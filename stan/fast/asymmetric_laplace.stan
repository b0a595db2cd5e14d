// The fast twin of asymmetric_laplace.stan 2f04b57c1a74b373
// Asymmetric Laplace model of the amount y paid for origin i at age j:
//
//   log y[i, j] ~ AsymmetricLaplace(mu[i, j], sigma[i, j], p[i])
//
// mu[i, j] is the p-quantile of log y, so a fixed p makes this a quantile regression. p can also be
// estimated, once or for each origin. sigma follows from p and the standard deviation of log y,
// called the spread. See mean/data.stan for mu and scale/data.stan for the spread.
//
// Reference: Dong (2014), Bayesian Analysis of Reserving Models and Applications, chapter 3.
//
// This is also the program of the state space, thresholds, the calendar trend and censoring. To edit it for those,
// change the density and the random draw together, or mu in mean/surface.stan; every output follows both.
functions {
  #include functions/priors.stan
  #include functions/asymmetric_laplace.stan
  #include scale/functions.stan
}
data {
  #include mean/data.stan
  #include scale/data.stan
  int<lower=0, upper=1> p_is_estimated;
  int<lower=0, upper=p_is_estimated> p_by_origin;
  real<lower=0, upper=1> fixed_p;
  vector[6] prior_p;
  vector[6] prior_origin_p_sd;
}
transformed data {
  #include mean/transformed_data.stan
}
parameters {
  #include mean/parameters.stan
  #include scale/parameters.stan
  vector<lower=fmax(0, prior_lower(prior_p)), upper=fmin(1, prior_upper(prior_p))>[p_is_estimated] typical_p;
  // Origins scatter about typical_p on the logit scale.
  vector<lower=fmax(0, prior_lower(prior_origin_p_sd)), upper=prior_upper(prior_origin_p_sd)>[p_by_origin] origin_p_sd;
  vector[p_by_origin * n_origins] origin_p_score;
}
transformed parameters {
  #include scale/transformed_parameters.stan

  real central_p = fixed_p;
  if (p_is_estimated) {
    central_p = typical_p[1];
  }
  vector[n_origins] p = rep_vector(central_p, n_origins);
  if (p_by_origin) {
    p = inv_logit(logit(central_p) + origin_p_sd[1] * (origin_p_score - mean(origin_p_score[origin_known])));
  }
  // A cell's sigma is sigma[i] * age_factor[j].
  vector[n_origins] sigma = origin_spread .* asymmetric_laplace_unit_sigma(p);

  real residual_sd = rough_sd;
  // Here the distance from the mean of log y to mu: the data fix the mean better while p moves.
  real mu_above_mode = spread * (2 * central_p - 1) / sqrt(square(central_p) + square(1 - central_p));
  #include mean/transformed_parameters.stan
}
model {
  #include mean/terms.stan
  // "- log_amount" is the Jacobian from logs to amounts.
  vector[n_terms] term_log_lik
    = asymmetric_laplace_log_density(log_amount, mu, sigma[term_origin] .* age_factor[term_age], p[term_origin])
      - log_amount;
  #include mean/model.stan
  #include scale/model.stan
  if (p_is_estimated) {
    typical_p ~ priors(prior_p);
  }
  if (p_by_origin) {
    origin_p_sd ~ priors(prior_origin_p_sd);
    origin_p_score ~ std_normal();
  }
}
generated quantities {
  vector[n_thresholds] threshold_probability = rep_vector(1, n_thresholds);
  #include mean/generated_quantities.stan

  vector[n_known] log_lik;
  vector[n_known] y_rep;
  vector[n_future] y_future;
  {
    vector[n_known] sigma_known = sigma[origin_known] .* age_factor[age_known];
    log_lik = asymmetric_laplace_log_density(log_y, mu_known, sigma_known, p[origin_known]) - log_y;
    for (n in 1 : n_known) {
      real log_draw = asymmetric_laplace_rng(mu_known[n], sigma_known[n], p[origin_known[n]]);
      y_rep[n] = to_amount(log_draw);
    }
    for (n in 1 : n_future) {
      int i = origin_future[n];
      real log_draw = asymmetric_laplace_rng(mu_future[n], sigma[i] * age_factor[age_future[n]], p[i]);
      y_future[n] = to_amount(log_draw);
    }
  }
}
