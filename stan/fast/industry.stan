// The fast twin of industry.stan c4d43e336ec6f24a
// It has the same parameters and draws. The priors are whitened beforehand, the payments and case reserves share one
// call of the density, and each term is worked out only for the cells that need it. industry.stan explains the model.
functions {
#include functions/lumpy.stan
#include functions/fair_walk.stan

  real whitened_t(vector x, data real nu, data matrix whitener, real size) {
    return -(nu + rows(x)) / 2 * log1p(dot_self(whitener * x) / (nu * square(size)));
  }

  vector large_claims(vector opening, vector usual_opening) {
    vector[rows(opening)] excess = fmax(opening - usual_opening, 0);
    vector[rows(opening)] squared = square(excess);
    return excess .* squared ./ (squared + 0.16 * square(usual_opening) + 1e-30);
  }

  vector credible(vector usual, vector ordinary, vector usual_opening, vector weight, vector large_rate) {
    vector[rows(usual)] ballast = weight .* usual;
    return usual .* ((ordinary + ballast) ./ (usual_opening + ballast) + large_rate);
  }
}
data {
#include data/industry_cells.stan
#include data/industry_future.stan

  // A whitener is the inverse of the Cholesky factor of a prior's matrix. The traits are the normal priors, end to end.
  real profile_nu;
  vector[(1 + has_case) * n_ages] profile_mean;
  matrix[(1 + has_case) * n_ages, (1 + has_case) * n_ages] profile_whitener;
  vector[7 + 13 * has_case] traits_mean;
  matrix[7 + 13 * has_case, 7 + 13 * has_case] traits_whitener;
  real level_nu;
  matrix[n_origins, n_origins] level_whitener;
  real movement_nu;
  matrix[n_origin_years, n_origin_years] slowing_whitener;
  matrix[n_origin_years, n_origin_years] reporting_delay_whitener;
  matrix[n_calendar_years, n_calendar_years] calendar_whitener;
  real adequacy_nu;
  real adequacy_trend;

  int<lower=0> n_negative;                 // the recoveries among the payments and then the case reserves
  array[n_negative] int<lower=1> negative;
  int<lower=0> n_held;                     // the cells of the payments, then any others that one of them opens with
  array[n_held] int<lower=1> held_cell;
  array[has_case * n_paid] int<lower=1> before;   // the place of that cell among them
  vector[has_case * n_paid] opened;               // 1 where there is such a cell and its case reserve is known
}
transformed data {
  int n_known = n_paid + n_case;
  vector[n_ages] lateness = 2 * log1p(delay / 3);
  vector[n_ages] case_lateness = 2 * log1p((delay + period_years / 2 + 1) / 3);
  matrix[n_ages, 2] drift = append_col(rep_vector(1, n_ages), 12 * (exp(-2.0 / 12) - exp(-delay / 12)));
  matrix[n_ages, 4] shapes = append_col(drift, append_col(log((delay + 0.03) / 2.03), one_hot_vector(n_ages, 1)));
  vector[n_ages] paying = fmax(direction, 0);
  int has_salvage = min(direction) < 0;

  array[n_paid] int paid_origin = origin[paid_cell];
  array[n_paid] int paid_age = age[paid_cell];
  array[n_paid] int paid_period = period[paid_cell];
  array[n_case] int case_cell = paid_cell[with_case];
  array[n_case] int case_age = age[case_cell];
  array[n_held] int held_origin = origin[held_cell];
  array[n_held] int held_age = age[held_cell];
  array[n_held] int held_period = period[held_cell];
  vector[n_paid] paid_lateness = lateness[paid_age];
  vector[n_held] held_lateness = lateness[held_age];
  vector[n_held] held_case_lateness = case_lateness[held_age];
  vector[n_paid] paid_paying = paying[paid_age];
  vector[has_case * n_paid] known_opening = opened .* fmax(case_reserve[held_cell[before]], 0);
  vector[n_paid] large_pace = 2 * paid_paying;
  vector[n_paid] outgo = fmax(paid, 0);

  vector[n_known] y = append_row(direction[paid_age] .* paid, case_reserve[case_cell]);
  vector[n_known] is_positive = ceil(fmin(fmax(y, 0), 1));
  vector[n_known] not_positive = 1 - is_positive;
  vector[n_known] root_y = sqrt(fmax(y, 0));
  vector[n_known] twice_root_y = 2 * root_y;
  vector[n_negative] recovered = -y[negative];
  vector[n_cells] case_unknown = 1 - case_known;
  array[n_origins * n_tail] int tail_origin;
  array[n_origins * n_tail] int tail_year;
  array[n_origins * n_tail] int last_cell;
  for (n in 1:(n_origins * n_tail)) {
    tail_origin[n] = (n - 1) % n_origins + 1;
    tail_year[n] = (n - 1) %/% n_origins + 1;
    last_cell[n] = n_cells - n_origins + tail_origin[n];
  }
}
parameters {
  vector[n_origins] level;
  vector[n_ages] pattern;
  vector[n_origin_years] yearly_slowing;
  vector[n_calendar_years] yearly_calendar;
  vector[4] paid_noise;
  vector[2] paid_recovery_rate;
  real paid_recovery_size;

  vector[has_case * n_ages] reporting;
  vector[has_case * n_origin_years] yearly_reporting_delay;
  vector[has_case * n_calendar_years] yearly_adequacy;
  vector[has_case] adequacy_drift;
  vector[has_case * 4] case_noise;
  vector[has_case * 2] case_recovery_rate;
  vector[has_case] case_recovery_size;
  vector[has_case * 2] paid_ballast;
  vector[has_case * 2] case_ballast;
  vector[has_case * 2] release;
}
transformed parameters {
  real lumpiness = paid_noise[1] + 4.6;
  real volatility = (2 * inv_logit(lumpiness)) ^ 0.1;
  real centre = dot_product(softmax(pattern), lateness);
  vector[n_origins] slowing = origin_years == 1 ? yearly_slowing : to_origins * yearly_slowing;
  vector[n_past] calendar = period_years == 1 ? yearly_calendar : to_past * yearly_calendar;
  vector[n_ages] payment_size = exp(shapes * paid_noise);
  vector[n_ages] paid_odds = 20 * inv_logit(drift * paid_recovery_rate);
  vector[has_case * n_origins] reporting_delay;
  vector[has_case * n_past] adequacy;
  vector[has_case * n_ages] case_size;
  vector[has_case * n_ages] case_odds;
  vector[has_case * n_ages] paid_weight;
  vector[has_case * n_ages] case_weight;
  vector[has_case * n_ages] released;
  vector[n_known] log_lik;
  {
    vector[n_origins] scale = log_volume + level - centre * slowing;
    vector[n_paid] due = exp(scale[paid_origin] + pattern[paid_age] + slowing[paid_origin] .* paid_lateness);
    vector[n_past] pace = exp(calendar);
    vector[n_known] mu;
    vector[n_known] lump;
    vector[n_known] recovery;
    if (has_case) {
      reporting_delay = origin_years == 1 ? yearly_reporting_delay : to_origins * yearly_reporting_delay;
      adequacy = period_years == 1 ? yearly_adequacy : to_past * yearly_adequacy;
      case_size = exp(shapes * case_noise) * (period_years / sqrt(origin_years));
      case_odds = 20 * inv_logit(drift * case_recovery_rate);
      paid_weight = (0.1 + exp(drift * paid_ballast)) / period_years;
      case_weight = (0.02 + exp(drift * case_ballast)) * period_years;
      released = paying .* append_row(release[1], rep_vector(release[2] / (1 + release[2] ^ 4) ^ 0.25, n_ages - 1));

      vector[n_origins] case_scale = scale - centre * reporting_delay;
      vector[n_held] held = exp(case_scale[held_origin] + reporting[held_age] + adequacy[held_period]
          + slowing[held_origin] .* held_case_lateness + reporting_delay[held_origin] .* held_lateness);
      vector[n_paid] usual = held[1:n_paid];
      vector[n_paid] usual_opening = opened .* held[before];
      vector[n_paid] large = large_claims(known_opening, usual_opening);
      vector[n_paid] ordinary = known_opening - large;
      vector[n_paid] large_rate = large ./ (usual + large_pace .* due);
      vector[n_paid] kept = credible(usual, ordinary, usual_opening, case_weight[paid_age], large_rate);
      vector[n_paid] credited = credible(due, ordinary, usual_opening, paid_weight[paid_age], 2 * large_rate);
      due = has_salvage ? due + paid_paying .* (credited - due) : credited;
      kept = kept .* exp(released[paid_age] .* log((kept + due) ./ (kept + outgo)));
      vector[n_case] closing = kept[with_case];
      vector[n_ages] half_size = case_size / 2;
      mu = append_row(due .* pace[paid_period], closing);
      lump = append_row(payment_size[paid_age], half_size[case_age] .* sqrt(closing));
      recovery = append_row(paid_odds[paid_age], case_odds[case_age]);
    } else {
      mu = due .* pace[paid_period];
      lump = payment_size[paid_age];
      recovery = paid_odds[paid_age];
    }
    // lumpy_log_density, with two logarithms for four.
    vector[n_known] payment = one_payment(mu, lump);
    vector[n_known] count = mu ./ payment;
    vector[n_known] odds = recovery .* count ./ (2 + 0.25 * count .* square(count));
    vector[n_known] root_mu = sqrt(mu);
    vector[n_known] x = twice_root_y .* root_mu ./ payment;
    log_lik = log((is_positive .* count ./ payment + not_positive) ./ (1 + odds)) - square(root_y - root_mu) ./ payment
              - 0.375 * log1p(x .* (2.695625 + x .* (3.328385 + x .* (1.477155 + x * 1.825968))));
    if (n_negative > 0) {
      vector[n_known] size = append_row(rep_vector(10 * inv_logit(paid_recovery_size), n_paid),
                                        rep_vector(10 * sum(inv_logit(case_recovery_size)), n_case));
      vector[n_negative] spread = size[negative] .* (mu[negative] + payment[negative]);
      log_lik[negative] = log_lik[negative] + count[negative] + log(6 * odds[negative] ./ spread)
                          - 7 * log1p(recovered ./ spread);
    }
  }
}
model {
  vector[7 + 13 * has_case] traits = append_row(
      append_row(append_row(paid_noise, paid_recovery_rate), paid_recovery_size),
      append_row(append_row(append_row(case_noise, case_recovery_rate), case_recovery_size),
                 append_row(append_row(paid_ballast, case_ballast), release)));
  target += -0.5 * dot_self(traits_whitener * (traits - traits_mean));
  target += whitened_t(append_row(pattern, reporting) - profile_mean, profile_nu, profile_whitener, 1);
  target += whitened_t(level, level_nu, level_whitener, volatility);
  target += whitened_t(yearly_slowing, movement_nu, slowing_whitener, volatility);
  target += whitened_t(yearly_calendar, movement_nu, calendar_whitener, volatility);
  if (has_case) {
    target += -0.5 * dot_self(reporting_delay_whitener * yearly_reporting_delay) / square(volatility);
    vector[n_calendar_years - 1] steps = tail(yearly_adequacy, n_calendar_years - 1)
                                         - head(yearly_adequacy, n_calendar_years - 1) - adequacy_drift[1];
    target += -(adequacy_nu + 1) / 2 * sum(log1p(square(steps / (sqrt(adequacy_nu) * adequacy_step * volatility))));
    target += -0.5 * (square(adequacy_drift[1] / adequacy_trend) + square(mean(yearly_adequacy) / 0.02));
  }
  target += -(n_origins + (1 + has_case) * (n_origin_years + n_calendar_years) - has_case) * log(volatility);
  target += sum(log_lik);
}
generated quantities {
  vector[n_known] y_rep;
  vector[n_unknown] y_future;
  vector[has_case * n_unknown] incurred_future;
  vector[n_origins * n_tail] y_tail;
  vector[has_case * n_origins * n_tail] incurred_tail;
  vector[n_origins] expected_ultimate;
  {
    real root = sqrt(period_years);
    real shock_step = sqrt(square(common_shock) + square(own_shock) * (has_case ? 1 : exp(lumpiness / 2))
                           + square(hindsight_shock) * inv_logit(-lumpiness));
    vector[n_past + n_ahead] pace = exp(append_row(
        calendar, to_future * yearly_calendar + fair_walk_rng(n_ahead, root * calendar_step * volatility)));
    vector[n_past + n_ahead] shock = exp(append_row(rep_vector(0, n_past), fair_walk_rng(n_ahead, root * shock_step)));
    vector[n_origins] scale = log_volume + level - centre * slowing;
    vector[n_cells] expected = exp(scale[origin] + pattern[age] + slowing[origin] .* lateness[age]);
    vector[n_cells] paced = expected .* pace[period];
    vector[n_cells] cell_shock = shock[period];
    vector[n_cells] payments;
    vector[n_cells] drawn = rep_vector(0, n_cells);
    vector[n_origins] opening = rep_vector(0, n_origins);
    vector[n_origins] usual_opening = rep_vector(0, n_origins);
    expected_ultimate = to_matrix(paced, n_origins, n_ages) * direction;

    if (has_case) {
      vector[n_past + n_ahead] strength = append_row(
          adequacy, adequacy[n_past] + fair_walk_rng(n_ahead, root * adequacy_step * volatility));
      vector[n_origins] case_scale = scale - centre * reporting_delay;
      vector[n_cells] held = exp(case_scale[origin] + reporting[age] + strength[period]
                                 + slowing[origin] .* case_lateness[age] + reporting_delay[origin] .* lateness[age]);
      for (j in 1:n_ages) {
        int first = (j - 1) * n_origins + 1;
        int last = j * n_origins;
        array[n_origins] int a = age[first:last];
        vector[n_origins] due = expected[first:last];
        vector[n_origins] usual = held[first:last];
        vector[n_origins] kept = usual;
        if (j > 1) {
          vector[n_origins] large = large_claims(opening, usual_opening);
          vector[n_origins] ordinary = fmax(opening, 0) - large;
          vector[n_origins] large_rate = large ./ (usual + 2 * paying[j] * due);
          kept = credible(usual, ordinary, usual_opening, case_weight[a], large_rate);
          if (paying[j] > 0) due = credible(due, ordinary, usual_opening, paid_weight[a], 2 * large_rate);
        }
        vector[n_origins] mu = due .* pace[period[first:last]];
        vector[n_origins] paid_now = lumpy_rng(mu, payment_size[a], paid_odds[a], paid_recovery_size);
        kept = kept .* exp(released[j] * log((kept + due) ./ (kept + fmax(paid_now, 0))));
        vector[n_origins] closing = lumpy_rng(kept, case_size[j] / 2 * sqrt(kept), case_odds[a],
                                              case_recovery_size[1]);
        payments[first:last] = paid_now;
        drawn[first:last] = closing;
        opening = case_reserve[first:last] + case_unknown[first:last] .* closing;
        usual_opening = usual;
      }
    } else {
      payments = lumpy_rng(paced, payment_size[age], paid_odds[age], paid_recovery_size);
    }
    payments = direction[age] .* cell_shock .* payments;
    y_rep = append_row(payments[paid_cell], drawn[case_cell]);
    y_future = payments[unknown_cell];

    vector[n_tail] decay = cumulative_sum(fmin(steepest_rise, tail_intercept
        + tail_slopes * append_row(pattern, reporting) + tail_spread * to_vector(normal_rng(rep_vector(0, n_tail), 1))));
    vector[n_origins] beyond = paying[n_ages] * sum(exp(decay)) * paced[(n_cells - n_origins + 1):n_cells];
    vector[n_origins] owed = fmax(opening, 0) + fmax(beyond - usual_opening, 0) + 1e-30;
    vector[n_origins] left = lumpy_rng(owed, payment_size[tail(age, n_origins)], rep_vector(0, n_origins), 0);
    vector[n_tail] share = softmax(decay);
    vector[n_origins * n_tail] tail_share = share[tail_year];
    y_tail = shock[tail_period] .* left[tail_origin] .* tail_share;
    if (has_case) {
      vector[n_cells] carried = cell_shock .* (case_reserve + case_unknown .* drawn);
      vector[n_cells] change = carried - append_row(rep_vector(0, n_origins), head(carried, n_cells - n_origins));
      incurred_future = y_future + change[unknown_cell];
      incurred_tail = y_tail - carried[last_cell] .* tail_share;
    }
  }
}
