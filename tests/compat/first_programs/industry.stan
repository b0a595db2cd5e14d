// The industry model: payments, and case reserves where they are given, with priors learned across insurers.
//
// For origin i, age j and calendar period t, with `opening` the case reserve brought into the cell:
//
//   paid    = exp(calendar[t]) * (volume[i] * exp(level[i] + pattern[j] + slowing[i] * lateness[j])
//                                 + paid_share[j] * opening / exp(adequacy[t - 1])) + noise
//   closing = exp(adequacy[t]) * (volume[i] * exp(level[i] + reporting[j] + reporting_delay[i] * lateness[j])
//                                 + growth[j] * opening / exp(adequacy[t - 1]) - expected paid)
//             - release[j] * (paid - expected paid) + noise
//
// Without case reserves, opening is zero and the second equation is absent. All effects share one normal prior.
// Future periods carry calendar and adequacy on as random walks, and add a shock that no triangle can reveal.
// Amounts are in units of about one origin's ultimate. See docs/models/industry.md.
functions {
#include functions/lopsided_t.stan

  // Noise grows as a power of the amount expected, and has its own size at the first age. No book is so large
  // that a cell can be foreseen to better than `least_noise` of itself.
  vector scale_of(vector noise, vector amount, vector first_age, real smallest, real least_noise) {
    real power = 0.6 + 0.3 * inv_logit(noise[2]);
    return exp(noise[1] + power * (log(amount + smallest) + 2.5) + noise[3] * first_age)
           + least_noise * (amount + 10 * smallest);
  }

  // A weighted sum over the cells of each age.
  vector age_sums(vector values, vector weight, array[] int by_age, array[] int starts) {
    return csr_matrix_times_vector(size(starts) - 1, size(by_age), weight, by_age, starts, values);
  }

  // A random walk whose exponential has mean one.
  vector fair_walk_rng(int n, real step) {
    return cumulative_sum(to_vector(normal_rng(rep_vector(-square(step) / 2, n), step)));
  }
}
data {
  int<lower=1> n_origins;
  int<lower=1> n_ages;
  int<lower=1> n_past;                     // calendar periods up to the valuation date
  int<lower=1> n_ahead;                    // and after it
  int<lower=1, upper=n_past> n_recent;     // the periods of the latest year
  int<lower=0, upper=1> has_case;
  vector<lower=0>[n_origins] volume;       // zero for an origin with no business
  vector[n_ages] lateness;
  vector[n_ages] release;
  matrix[n_ages, 3] rate_basis;

  // Every cell of the rectangle, age by age.
  array[n_ages, n_origins] int<lower=1> period_of;
  array[n_ages] vector[n_origins] opening_of;        // zero where unknown
  array[n_ages] vector[n_origins] opening_known;     // 1 or 0
  array[n_ages] vector[n_origins] paid_size_of;      // the pilot fit's amount, zero outside the likelihood
  array[n_ages] vector[n_origins] paid_fitted;       // 1 or 0
  array[n_ages] vector[n_origins] case_size_of;
  array[n_ages] vector[n_origins] case_fitted;

  // Known payments. `cell` counts through the rectangle age by age.
  int<lower=1> n_paid;
  array[n_paid] int<lower=1> origin;
  array[n_paid] int<lower=1> age;
  array[n_paid] int<lower=1> period;
  array[n_paid] int<lower=1> period_before;
  array[n_paid] int<lower=1> cell;
  vector[n_paid] paid;
  vector[n_paid] opening;
  vector<lower=0>[n_paid] paid_size;

  // Known closing case reserves, each in the cell of one of those payments.
  int<lower=0> n_case;
  array[n_case] int<lower=1, upper=n_paid> payment;
  vector[n_case] closing;
  vector<lower=0>[n_case] case_size;

  int<lower=0> n_unknown;
  array[n_unknown] int<lower=1> unknown_cell;

  real<lower=2> nu;
  real<lower=0> smallest;                  // keeps the noise above zero where nothing is expected
  real<lower=0> least_noise;
  real<lower=0> calendar_step;
  real<lower=0> adequacy_step;
  real<lower=0> shock_step;

  // The prior: prior_whitener * (effects - prior_mean) is standard normal.
  int<lower=1> n_effects;
  vector[n_effects] prior_mean;
  matrix[n_effects, n_effects] prior_whitener;

  // A pilot fit. Its centre and spread only help the sampler; its noise sets how far each cell leans.
  vector[n_effects] pilot_centre;
  matrix[n_effects, n_effects] pilot_spread;
  vector[n_paid] paid_lean;
  vector[n_case] case_lean;
  vector[has_case * n_paid] paid_weight;   // the cells' weights and numbers, sorted by age, and where ages start
  array[has_case * n_paid] int paid_by_age;
  array[has_case * (n_ages + 1)] int paid_starts;
  vector[has_case * n_ages] paid_none;     // 1 for an age with no cell
  vector[n_case] case_weight;
  array[n_case] int case_by_age;
  array[has_case * (n_ages + 1)] int case_starts;
  vector[has_case * n_ages] case_none;
}
transformed data {
  int n_cells = n_origins * n_ages;
  int case_origins = has_case * n_origins;
  int case_ages = has_case * n_ages;
  int case_past = has_case * n_past;
  int after_paid = 2 * n_origins + n_ages + n_past + 3;
  vector[n_ages] is_first = append_row(rep_vector(1, 1), rep_vector(0, n_ages - 1));
  array[n_case] int case_origin = origin[payment];
  array[n_case] int case_age = age[payment];
  array[n_case] int case_period = period[payment];
  array[n_case] int case_cell = cell[payment];
}
parameters {
  vector[n_effects] raw;
}
transformed parameters {
  vector[n_origins] level;
  vector[n_origins] slowing;
  vector[n_ages] pattern;
  vector[n_past] calendar;
  vector[3] paid_noise;
  vector[case_ages] reporting;
  vector[case_ages] paid_share;
  vector[case_ages] growth;
  vector[case_origins] reporting_delay;
  vector[case_past] adequacy;
  vector[3 * has_case] case_noise;
  real log_prior = 0;
  vector[n_paid + n_case] log_lik;         // payments, then closing case reserves
  {
    vector[n_effects] effects = pilot_centre + pilot_spread * raw;
    level = segment(effects, 1, n_origins);
    slowing = segment(effects, n_origins + 1, n_origins);
    calendar = segment(effects, 2 * n_origins + 1, n_past);
    paid_noise = segment(effects, 2 * n_origins + n_past + 1, 3);
    pattern = segment(effects, 2 * n_origins + n_past + 4, n_ages);
    if (has_case) {
      reporting = segment(effects, after_paid + 1, n_ages);
      paid_share = inv_logit(rate_basis * segment(effects, after_paid + n_ages + 1, 3));
      growth = exp(rate_basis * segment(effects, after_paid + n_ages + 4, 3));
      case_noise = segment(effects, after_paid + n_ages + 7, 3);
      reporting_delay = segment(effects, after_paid + n_ages + 10, n_origins);
      adequacy = segment(effects, after_paid + n_ages + n_origins + 10, n_past);
    }
    {
#include industry/known_cells.stan
    }
    effects[(after_paid - n_ages + 1):(after_paid + case_ages)] = append_row(pattern, reporting);
    log_prior -= dot_self(prior_whitener * (effects - prior_mean)) / 2;
  }
}
model {
  target += log_prior + sum(log_lik);
}
generated quantities {
  vector[n_paid + n_case] y_rep;
  vector[n_unknown] y_future;
  vector[has_case * n_unknown] incurred_future;
  {
#include industry/simulation.stan
  }
}
