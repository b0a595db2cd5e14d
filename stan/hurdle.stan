// Hurdle model of the amount y paid for origin i at age j, which may be a payment, nothing or a recovery:
//
//   odds of nothing, and of a recovery, against a payment = exp(a curve across ages)
//   a payment ~ Law(mu[i, j], spread[j]);   a recovery ~ -Law(mu[i, j] + recovery_shift, spread[j])
//   mu[i, j] = log exposure[i] + intercept + origin_effect[i] + age_effect[j] - speedup * lateness[i, j]
//   spread[j]^2 = log(1 + cv[j]^2),   cv[j] = exp(a curve across ages)
//
// Each curve is a level + a slope in age + a slope in log age. The origin effects walk about a line, and the age
// effects about such a curve, so that those with few payments or none lean on their neighbours.
// A positive speedup moves the payments of later origins toward the early ages.
// The spread is about the standard deviation of a log size.
// The laws are those of the other cell-wise programs; the rest is in none of their papers.
functions {
  #include functions/priors.stan
  #include functions/cells.stan
  // The law of the sizes. To change it, change log_densities and amount_rng there.
  #include laws/lognormal.stan

  // The sign is worked out by arithmetic, since the embedded engine can misread a branch on a random draw.
  real cell_rng(real no_payment, real recovery, real mu, real shift, real spread, real first, real second) {
    real u = uniform_rng(0, 1);
    real is_recovery = u < recovery;
    real is_payment = u >= recovery + no_payment;
    real own_mu = mu + is_recovery * shift;
    return (is_payment - is_recovery) * amount_rng(own_mu, spread, first, second);
  }
}
data {
  #include cellwise/data.stan
  int<lower=0, upper=2> n_shapes; // how many of `first` and `second` the law has
  matrix[n_ages, 2] age_scales; // age and log age, centred on the known cells
  matrix[n_origins, n_ages] lateness; // origin in years times log age, both centred; zeros hold the pattern fixed
  // The known cells that are not zero.
  int<lower=1> n_sized;
  array[n_sized] int<lower=1, upper=n_known> sized;

  vector[6] prior_origin_trend;
  vector[6] prior_origin_step;
  vector[6] prior_age_trend;
  vector[6] prior_age_hump;
  vector[6] prior_age_step;
  vector[6] prior_speedup;
  vector[6] prior_cv;
  vector[6] prior_cv_slope;
  vector[6] prior_odds;
  vector[6] prior_odds_slope;
  vector[6] prior_recovery_shift;
  vector[6] prior_first_shape;
  vector[6] prior_second_shape;
}
transformed data {
  vector[n_sized] log_size = log(abs(y[sized]));
  array[n_sized] int age_sized = age_known[sized];
  vector[n_known] is_zero;
  vector[n_known] is_recovery;
  for (n in 1 : n_known) {
    is_zero[n] = y[n] == 0;
    is_recovery[n] = y[n] < 0;
  }
}
parameters {
  real intercept;
  vector[n_origin_terms] origin_coefficient;
  vector[n_age_terms] age_coefficient;
  real origin_trend;
  real age_trend;
  real age_hump;
  real speedup;
  real<lower=fmax(0, prior_lower(prior_cv)), upper=prior_upper(prior_cv)> cv;
  vector[2] cv_slope;
  real zero_log_odds;
  vector[2] zero_slope;
  real recovery_log_odds;
  vector[2] recovery_slope;
  real recovery_shift;
  vector<lower=prior_lower(prior_first_shape), upper=prior_upper(prior_first_shape)>[n_shapes > 0] first_shape;
  vector<lower=prior_lower(prior_second_shape), upper=prior_upper(prior_second_shape)>[n_shapes > 1] second_shape;
}
transformed parameters {
  vector[n_origins] origin_effect = origin_design * origin_coefficient;
  vector[n_ages] age_effect = age_design * age_coefficient;
  matrix[n_origins, n_ages] mu;
  for (i in 1 : n_origins) {
    for (j in 1 : n_ages) {
      mu[i, j] = log_offset[i, j] + intercept + origin_effect[i] + age_effect[j] - speedup * lateness[i, j];
    }
  }
  vector[n_known] mu_known = at_cells(mu, origin_known, age_known) + recovery_shift * is_recovery;
  vector[n_ages] spread = sqrt(log1p(square(cv * exp(age_scales * cv_slope))));

  vector[n_ages] zero_odds = exp(zero_log_odds + age_scales * zero_slope);
  vector[n_ages] recovery_odds = exp(recovery_log_odds + age_scales * recovery_slope);
  vector[n_ages] zero_chance = zero_odds ./ (1 + zero_odds + recovery_odds);
  vector[n_ages] recovery_chance = recovery_odds ./ (1 + zero_odds + recovery_odds);

  vector[n_sized] mu_sized = mu_known[sized];
  real first = sum(first_shape);
  real second = sum(second_shape);
  real log_jacobian;
  {
    vector[n_sized] spread_sized = spread[age_sized];
    vector[2] allowed = allowed_shape(first, log_size, mu_sized, spread_sized);
    first = allowed[1];
    log_jacobian = allowed[2];
  }

  // The chance of the sign, times the density of the size.
  vector[n_known] log_lik = is_zero .* log(zero_odds)[age_known] + is_recovery .* log(recovery_odds)[age_known]
                            - log1p(zero_odds + recovery_odds)[age_known];
  log_lik[sized] = log_lik[sized] + log_densities(log_size, age_sized, mu_sized, spread, first, second);
}
model {
  intercept ~ prior(prior_intercept);
  origin_coefficient ~ priors(prior_origin);
  age_coefficient ~ priors(prior_age);
  origin_trend ~ prior(prior_origin_trend);
  age_trend ~ prior(prior_age_trend);
  age_hump ~ prior(prior_age_hump);
  vector[n_ages] off_curve = age_effect - age_trend * age_scales[ : , 1] - age_hump * age_scales[ : , 2];
  vector[n_origins - 1] origin_step = origin_effect[2 : n_origins] - origin_effect[1 : n_origins - 1] - origin_trend;
  vector[n_ages - 1] age_step = off_curve[2 : n_ages] - off_curve[1 : n_ages - 1];
  origin_step ~ priors(prior_origin_step);
  age_step ~ priors(prior_age_step);
  speedup ~ prior(prior_speedup);

  cv ~ prior(prior_cv);
  cv_slope ~ priors(prior_cv_slope);
  zero_log_odds ~ prior(prior_odds);
  recovery_log_odds ~ prior(prior_odds);
  zero_slope ~ priors(prior_odds_slope);
  recovery_slope ~ priors(prior_odds_slope);
  recovery_shift ~ prior(prior_recovery_shift);
  if (n_shapes > 0) {
    target += prior_lpdf(first | prior_first_shape) + log_jacobian;
  }
  second_shape ~ priors(prior_second_shape);

  target += sum(log_lik);
}
generated quantities {
  vector[n_future] mu_future = at_cells(mu, origin_future, age_future);
  vector[n_known] y_rep;
  vector[n_future] y_future;
  for (n in 1 : n_known) {
    int j = age_known[n];
    y_rep[n] = cell_rng(zero_chance[j], recovery_chance[j], mu[origin_known[n], j], recovery_shift, spread[j], first, second);
  }
  for (n in 1 : n_future) {
    int j = age_future[n];
    y_future[n] = cell_rng(zero_chance[j], recovery_chance[j], mu_future[n], recovery_shift, spread[j], first, second);
  }
}
