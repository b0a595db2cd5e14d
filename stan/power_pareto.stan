// Power-Pareto model of the amount y paid for origin i at age j. The u-quantile of log y is
//
//   lower_bound[i, j] + sigma[i, j] * u^gamma1 * (1 - u)^-gamma2
//
// It is written by its median mu, its spread, bend = gamma1 + gamma2 and right_share = gamma2 / bend:
//
//   mu[i, j] = log exposure[i] + intercept + origin_effect[i] + age_effect[j]
//   log spread[i, j] = log spread + origin_log_spread[i] + age_log_spread[j]
//
// Every amount must lie above its lower bound, mu - spread / bend, which caps bend. Effects that the options
// switch off have size zero.
// Reference: Dong (2014), Bayesian Analysis of Reserving Models and Applications, chapter 3.
functions {
  #include functions/priors.stan
  #include functions/cells.stan
  #include functions/pooling.stan
  #include functions/power_pareto.stan

  // To change the distribution, change both of these. The fit, log_lik, y_rep and y_future follow.

  // The log density of each amount, given its log. "- log_y" is the Jacobian from logs to amounts.
  vector log_densities(vector log_y, vector mu, vector spread, real bend, real right_share) {
    return power_pareto_log_density(log_y, mu, spread, bend, right_share) - log_y;
  }

  real amount_rng(real mu, real spread, real bend, real right_share) {
    // The cap only keeps the rare overflow out of sums.
    return exp(fmin(power_pareto_rng(mu, spread, bend, right_share), 150));
  }
}
data {
  #include cellwise/data.stan
  int<lower=0, upper=1> scale_by_origin;
  int<lower=0, upper=1> scale_by_age;
  vector[6] prior_spread;
  vector[6] prior_origin_spread_sd;
  vector[6] prior_age_spread_sd;
  vector[6] prior_bend;
  vector[6] prior_right_share;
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
  real<lower=0, upper=1> bend_share; // of its cap
  // The root-finding behind the density is accurate in this range.
  real<lower=fmax(0.002, prior_lower(prior_right_share)), upper=fmin(0.998, prior_upper(prior_right_share))> right_share;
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
  vector[n_known] spread_known = origin_spread[origin_known] .* age_factor[age_known];

  real largest_bend = fmin(prior_upper(prior_bend), power_pareto_largest_bend(log_y, mu_known, spread_known));
  real bend = bend_share * largest_bend;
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
  right_share ~ prior(prior_right_share);
  target += prior_lpdf(bend | prior_bend) + log(largest_bend); // with the Jacobian from bend_share

  target += sum(log_densities(log_y, mu_known, spread_known, bend, right_share));
}
generated quantities {
  real gamma1 = bend * (1 - right_share);
  real gamma2 = bend * right_share;
  vector[n_future] mu_future = at_cells(mu, origin_future, age_future);
  vector[n_known] log_lik = log_densities(log_y, mu_known, spread_known, bend, right_share);
  vector[n_known] y_rep;
  vector[n_future] y_future;
  for (n in 1 : n_known) {
    y_rep[n] = amount_rng(mu_known[n], spread_known[n], bend, right_share);
  }
  for (n in 1 : n_future) {
    real cell_spread = origin_spread[origin_future[n]] * age_factor[age_future[n]];
    y_future[n] = amount_rng(mu_future[n], cell_spread, bend, right_share);
  }
}
