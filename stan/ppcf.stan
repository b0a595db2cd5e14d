// Payments per claim finalised (Taylor, 2000): claims are reported, they close, and a closure has a cost.
//
// For origin i of origin year u, age j and calendar year t:
//
//   reported ~ NegativeBinomial(exp(log_volume[i] + frequency[i]) * the share reported at age j)
//              where unreported claims come in at the hazard exp(reporting[j] + reporting_speed[t])
//   closed   ~ BetaBinomial(claims open in the period, rate),  rate = 1 - exp(-exp(closing[j] + speed[t]))
//   average  = cost at the closures' operational time * exp(inflation * time + prices[t] + mix[u])
//   paid     ~ lumpy(average * ((1 - partial) * closed + partial * open * rate) + stray payments)
//
// Operational time is the share of an origin's claims that have closed. Cost follows it and not the age, so faster
// settlement moves payments forward without adding to them. `lumpy` is a compound Poisson distribution with
// recoveries added. Amounts are in money. See docs/models/ppcf.md.
functions {
#include functions/priors.stan
#include functions/lumpy.stan
#include functions/movements.stan

  vector steps(vector walk) {
    return walk[2:rows(walk)] - walk[1:(rows(walk) - 1)];
  }

  // The size of a walk's steps, for carrying it on.
  real usual_step(vector walk) {
    return sqrt(1e-12 + mean(square(steps(walk))));
  }

  // The claims expected in every cell, age after age. The last age takes all that are still unreported.
  vector mean_reported(vector log_claims, array[] int t, vector reporting, vector reporting_speed) {
    int n = rows(log_claims);
    vector[n] unreported = exp(log_claims);
    vector[size(t)] mu;
    for (j in 1:rows(reporting)) {
      vector[n] hazard = exp(reporting[j] + reporting_speed[t[((j - 1) * n + 1):(j * n)]]);
      mu[((j - 1) * n + 1):(j * n)] = -unreported .* expm1(-hazard);
      unreported = unreported .* exp(-hazard);
    }
    mu[(size(t) - n + 1):size(t)] = unreported;
    return mu + 1e-10;
  }

  // The chance that an open claim closes within `span` periods.
  vector closure_rate(array[] int j, array[] int t, vector span, vector closing, vector speed) {
    return 1e-9 - (1 - 2e-9) * expm1(-span .* exp(closing[j] + speed[t]));
  }

  // The share of each cell's closures in each band of operational time. With no closure, the next claim stands in.
  matrix band_shares(vector closed_before, vector closed, vector ultimate, vector edges) {
    vector[rows(closed)] count = fmax(closed, 1);
    vector[rows(closed)] claims = fmax(ultimate, closed_before + count);
    matrix[rows(closed), rows(edges) - 1] shares;
    for (k in 1:(rows(edges) - 1))
      shares[:, k] = fmax(fmin(closed_before + count, edges[k + 1] * claims)
                          - fmax(closed_before, edges[k] * claims), 0) ./ count;
    return shares;
  }

  vector price_level(array[] int u, array[] int t, vector time, real inflation, vector prices, vector mix) {
    return exp(inflation * time + prices[t] + mix[u]);
  }

  // Partial payments go with the closures to be expected. Stray ones, on closed claims, show once few are open.
  vector mean_paid(vector average, vector closed, vector open, vector rate, real partial, vector stray_paid) {
    return average .* ((1 - partial) * closed + partial * open .* rate) + stray_paid ./ (1 + open);
  }

  // Claims differ in size, and a whole cell is high or low together.
  vector lump(vector mu, vector average, real size_cv, real paid_scatter) {
    return (square(size_cv) * average + square(paid_scatter) * mu) / 2;
  }
}
data {
#include data/ppcf.stan
}
transformed data {
  vector[n_ages - 1] age_gap = sqrt(steps(log(age_years)));   // young ages differ more than old ones
  vector[n_bands - 1] band_gap = steps(logit((edges[1:n_bands] + edges[2:(n_bands + 1)]) / 2));
  matrix[n_paid, n_bands] paid_bands = band_shares(paid_closed_before, paid_closed, rough_ultimate[paid_origin], edges);
}
parameters {
  vector[n_origins] frequency;                  // log claims for each unit of volume
  vector[n_ages - 1] reporting;
  vector[n_years - 1] later_own_speed;          // of reporting
  real follows;                                 // how far reporting changes speed when closing does
  vector[n_ages] closing;
  vector[n_years - 1] later_speed;
  vector[n_bands] log_cost;                     // against `usual_cost`, at the valuation date
  real steepness;                               // its usual slope on the log odds of operational time
  real<lower=prior_lower(prior_inflation), upper=prior_upper(prior_inflation)> inflation;
  vector[n_years - 1] later_prices;
  vector[n_origin_years] mix;                   // no walk, so that a trend in costs counts as inflation
  real<lower=0, upper=1> partial;
  real<lower=0> stray;                          // a year's payments on a closed claim, against `usual_cost`
  real<lower=0> reported_scatter;
  real<lower=0> closed_scatter;
  real<lower=0> paid_scatter;
  real<lower=0> size_cv;
  real<lower=0> recovery;
  real recovery_size;
}
transformed parameters {
  vector[n_years] speed = append_row(0, later_speed);
  vector[n_years] own_speed = append_row(0, later_own_speed);
  vector[n_years] reporting_speed = follows * speed + own_speed;
  vector[n_years] prices = append_row(0, later_prices);
  vector[n_bands] cost = usual_cost * exp(log_cost);
  real phi = inv_square(reported_scatter);
  real kappa = inv_square(closed_scatter);

  vector[n_origins * n_ages] mu_reported = mean_reported(log_volume + frequency, cell_year, reporting, reporting_speed);
  vector[n_closed] rate = closure_rate(closed_age, closed_year, rep_vector(1, n_closed), closing, speed);
  vector[n_paid] mu_paid;
  vector[n_paid] payment_size;
  vector[n_paid + n_reported + n_closed] log_lik;
  {
    vector[n_paid] level = price_level(year_of[paid_origin], paid_year, paid_time, inflation, prices, mix);
    vector[n_paid] average = level .* (paid_bands * cost);
    vector[n_paid] p = closure_rate(paid_age, paid_year, rep_vector(1, n_paid), closing, speed);
    mu_paid = mean_paid(average, paid_closed, paid_open, p, partial,
                        stray * usual_cost * period_years * level .* (1 + paid_closed_before));
    payment_size = lump(mu_paid, average, size_cv, paid_scatter);
  }
  log_lik[1:n_paid] = lumpy_log_density(paid, mu_paid, payment_size, rep_vector(recovery, n_paid), recovery_size);
  for (n in 1:n_reported) log_lik[n_paid + n] = neg_binomial_2_lpmf(reported[n] | mu_reported[reported_cell[n]], phi);
  for (n in 1:n_closed)
    log_lik[n_paid + n_reported + n] = beta_binomial_lpmf(closed[n] | open[n], kappa * rate[n], kappa * (1 - rate[n]));
}
model {
  frequency[1] ~ prior(prior_frequency);
  steps(frequency) ./ origin_gap ~ priors(prior_frequency_step);
  reporting[1] ~ prior(prior_reporting);
  steps(reporting) ./ age_gap[1:(n_ages - 2)] ~ priors(prior_reporting_step);
  steps(own_speed) ~ priors(prior_reporting_speed_step);
  follows ~ prior(prior_follows);
  closing[1] ~ prior(prior_closing);
  steps(closing) ./ age_gap ~ priors(prior_closing_step);
  steps(speed) ~ priors(prior_speed_step);
  log_cost[1] ~ prior(prior_log_cost);
  steps(log_cost) ./ band_gap - steepness ~ priors(prior_cost_step);
  steepness ~ prior(prior_steepness);
  inflation ~ prior(prior_inflation);
  steps(prices) ~ priors(prior_price_step);
  mix ~ priors(prior_mix);
  partial ~ prior(prior_partial);
  stray ~ prior(prior_stray);
  reported_scatter ~ prior(prior_reported_scatter);
  closed_scatter ~ prior(prior_closed_scatter);
  paid_scatter ~ prior(prior_paid_scatter);
  size_cv ~ prior(prior_size_cv);
  recovery ~ prior(prior_recovery);
  recovery_size ~ prior(prior_recovery_size);
  target += sum(log_lik);
}
generated quantities {
  vector[n_paid + n_reported + n_closed] y_rep;
  vector[n_future] y_future;
  vector[n_tail] y_tail;
  vector[n_origins] ultimate_count;
  {
    vector[n_paid] paid_rep = lumpy_rng(mu_paid, payment_size, rep_vector(recovery, n_paid), recovery_size);
    array[n_reported] int reported_rep = neg_binomial_2_rng(mu_reported[reported_cell], phi);
    array[n_closed] real chance_rep = beta_rng(kappa * rate, kappa * (1 - rate));
    array[n_closed] int closed_rep = binomial_rng(open, chance_rep);
    y_rep = append_row(paid_rep, to_vector(append_array(reported_rep, closed_rep)));

    // Speed and prices walk on from where they stand, in steps like those of the past.
    vector[n_years + n_years_ahead] later_speeds = append_row(speed, speed[n_years] + cumulative_sum(
        to_vector(normal_rng(rep_vector(0, n_years_ahead), usual_step(speed)))));
    vector[n_years + n_years_ahead] later_levels = append_row(
        prices, prices[n_years] + fair_walk_rng(n_years_ahead, usual_step(prices)));
    vector[n_ahead] p = closure_rate(age, year, span, closing, later_speeds);
    array[n_ahead] real chance = beta_rng(kappa * p, kappa * (1 - p));
    array[n_ahead] int arriving = neg_binomial_2_rng(1e-12 + in_triangle .* mu_reported[cell], phi);

    // One cell after another, each origin from its counts to date.
    array[n_origins] int all_reported = latest_reported;
    array[n_origins] int all_closed = latest_closed;
    vector[n_ahead] closed_before;
    vector[n_ahead] closed_now;
    vector[n_ahead] open_now;
    for (n in 1:n_ahead) {
      all_reported[origin[n]] += arriving[n];
      open_now[n] = all_reported[origin[n]] - all_closed[origin[n]];
      closed_before[n] = all_closed[origin[n]];
      all_closed[origin[n]] += binomial_rng(all_reported[origin[n]] - all_closed[origin[n]], chance[n]);
      closed_now[n] = all_closed[origin[n]] - closed_before[n];
    }
    ultimate_count = to_vector(all_reported);

    vector[n_ahead] level = price_level(year_of[origin], year, time, inflation, later_levels, mix);
    vector[n_ahead] average = level .* (
        band_shares(closed_before, closed_now, ultimate_count[origin], edges) * cost);
    vector[n_ahead] mu = mean_paid(average, closed_now, open_now, p, partial,
        stray * usual_cost * period_years * level .* (1e-12 + in_triangle .* (1 + closed_before)));
    vector[n_ahead] payments = lumpy_rng(mu, lump(mu, average, size_cv, paid_scatter),
                                         rep_vector(recovery, n_ahead), recovery_size);
    y_future = payments[1:n_future];
    y_tail = payments[tail_cell];
  }
}
