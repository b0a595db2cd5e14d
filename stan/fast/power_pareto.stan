// The fast twin of power_pareto.stan 079be0dadfc0c889
// Power-Pareto model of the amount y paid for origin i at age j. The u-quantile of log y is
//
//   lower_bound[i, j] + sigma[i, j] * u^gamma1 * (1 - u)^-gamma2.
//
// The program works with the median mu[i, j] (see mean/data.stan), the spread (scale/data.stan),
// bend = gamma1 + gamma2 and right_share = gamma2 / bend; see functions/power_pareto.stan.
// Every amount must lie above its lower bound, mu - spread / bend. That caps bend, so the sampler
// moves in bend's share of the cap and can never leave the support.
//
// Reference: Dong (2014), Bayesian Analysis of Reserving Models and Applications, chapter 3.
//
// This is also the program of the state space, thresholds, the calendar trend and censoring. To edit it for those,
// change the density and the random draw together, or mu in mean/surface.stan; every output follows both.
functions {
  #include functions/priors.stan
  #include functions/power_pareto.stan
  #include scale/functions.stan
}
data {
  #include mean/data.stan
  #include scale/data.stan
  vector[6] prior_bend;
  vector[6] prior_right_share;
}
transformed data {
  #include mean/transformed_data.stan
}
parameters {
  #include mean/parameters.stan
  #include scale/parameters.stan
  real<lower=0, upper=1> bend_share;
  // The root-finding behind the density is accurate in this range.
  real<lower=fmax(0.002, prior_lower(prior_right_share)), upper=fmin(0.998, prior_upper(prior_right_share))> right_share;
}
transformed parameters {
  #include scale/transformed_parameters.stan
  real residual_sd = rough_sd;
  // Here the distance from the mean of log y to mu: the data fix the mean better while the skew moves.
  real mu_above_mode = spread * (1 - log(2)) * (1 - 2 * right_share);
  #include mean/transformed_parameters.stan

  real largest_bend;
  {
    #include mean/terms.stan
    largest_bend = fmin(prior_upper(prior_bend),
                        power_pareto_largest_bend(log_amount, mu, origin_spread[term_origin] .* age_factor[term_age]));
  }
  real bend = bend_share * largest_bend;
}
model {
  #include mean/terms.stan
  // "- log_amount" is the Jacobian from logs to amounts.
  vector[n_terms] term_log_lik
    = power_pareto_log_density(log_amount, mu, origin_spread[term_origin] .* age_factor[term_age], bend, right_share)
      - log_amount;
  #include mean/model.stan
  #include scale/model.stan
  right_share ~ prior(prior_right_share);
  target += prior_lpdf(bend | prior_bend) + log(largest_bend); // with the Jacobian from bend_share
}
generated quantities {
  real gamma1 = bend * (1 - right_share);
  real gamma2 = bend * right_share;

  vector[n_thresholds] threshold_probability = rep_vector(1, n_thresholds);
  #include mean/generated_quantities.stan

  vector[n_known] log_lik;
  vector[n_known] y_rep;
  vector[n_future] y_future;
  {
    vector[n_known] spread_known = origin_spread[origin_known] .* age_factor[age_known];
    log_lik = power_pareto_log_density(log_y, mu_known, spread_known, bend, right_share) - log_y;
    for (n in 1 : n_known) {
      real log_draw = power_pareto_rng(mu_known[n], spread_known[n], bend, right_share);
      y_rep[n] = to_amount(log_draw);
    }
    for (n in 1 : n_future) {
      real cell_spread = origin_spread[origin_future[n]] * age_factor[age_future[n]];
      real log_draw = power_pareto_rng(mu_future[n], cell_spread, bend, right_share);
      y_future[n] = to_amount(log_draw);
    }
  }
}
