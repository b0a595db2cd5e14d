// The default model: payments, and case reserves where they are given, with priors learned across insurers.
//
// For origin i, age j and calendar period t:
//
//   usual paid   = exp(log_volume[i] + level[i] + pattern[j] + slowing[i] * lateness[j])
//   usual case   = exp(log_volume[i] + level[i] + reporting[j] + slowing[i] * case_lateness[j]
//                      + reporting_delay[i] * lateness[j] + adequacy[t])
//   paid         ~ lumpy(exp(calendar[t]) * credible(usual paid), payment_size[j])
//   case reserve ~ lumpy(credible(usual case), less what an unexpected payment releases, case_size[j])
//
// `credible` moves a usual amount with the case reserve brought into the cell. From paid alone it changes nothing,
// and the case reserve's lines are absent. `lumpy` is a compound Poisson distribution, given its mean and the size of
// one payment, with recoveries added. See docs/models/industry.md.
functions {
#include functions/lumpy.stan
#include functions/movements.stan

  vector usual_paid(array[] int i, array[] int j, vector scale, vector pattern, vector slowing, vector lateness) {
    return exp(scale[i] + pattern[j] + slowing[i] .* lateness[j]);
  }

  vector usual_case(array[] int i, array[] int j, array[] int t, vector scale, vector reporting, vector slowing,
                    vector case_lateness, vector reporting_delay, vector lateness, vector adequacy) {
    return exp(scale[i] + reporting[j] + slowing[i] .* case_lateness[j] + reporting_delay[i] .* lateness[j]
               + adequacy[t]);
  }

  // As in experience rating: the more ballast, the less the opening case reserve counts.
  vector credible(vector usual, vector opening, vector usual_opening, vector ballast) {
    return usual .* (fmax(opening, 0) + ballast .* usual) ./ (usual_opening + ballast .* usual);
  }

  // `t` is each cell's calendar period. A term added here reaches the fit, the forecast and the tail.
  vector mean_paid(vector expected, array[] int t, vector calendar) {
    return expected .* exp(calendar[t]);
  }

  vector mean_case(vector expected, vector expected_paid, vector paid, vector release) {
    return expected .* exp(release .* log((expected + expected_paid) ./ (expected + fmax(paid, 0))));
  }

  // A larger case reserve is made of larger claims, as well as of more.
  vector case_lump(vector mu, vector case_size) {
    return case_size .* sqrt(mu) / 2;
  }
}
data {
#include data/industry.stan
}
transformed data {
  // How far slower settlement raises the payments at each age, and the case reserves, which are paid later.
  vector[n_ages] lateness = 2 * log1p(delay / 3);
  vector[n_ages] case_lateness = 2 * log1p((delay + period_years / 2 + 1) / 3);
  // Shapes over age, all but the constant zero at two years: a drift that levels off, an early bend, the first age.
  matrix[n_ages, 2] drift = append_col(rep_vector(1, n_ages), 12 * (exp(-2.0 / 12) - exp(-delay / 12)));
  matrix[n_ages, 4] shapes = append_col(drift, append_col(log((delay + 0.03) / 2.03), one_hot_vector(n_ages, 1)));

  array[n_paid] int paid_age = age[paid_cell];
  array[n_case] int case_cell = paid_cell[with_case];
  array[n_case] int case_age = age[case_cell];
  array[n_paid] int before;                // the cell whose case reserve each payment opens with
  vector[n_paid] opened;                   // 1 where there is such a cell and that reserve is known
  for (n in 1:n_paid) {
    before[n] = max(paid_cell[n] - n_origins, 1);
    opened[n] = (paid_age[n] > 1) * case_known[before[n]];
  }
  vector[n_paid] known_opening = opened .* case_reserve[before];
}
parameters {
  vector[n_origins] level;
  vector[n_ages] pattern;
  vector[n_origin_years] yearly_slowing;
  vector[n_calendar_years] yearly_calendar;
  vector[4] paid_noise;                    // the log size of one payment, as a sum of `shapes`
  vector[3] paid_recovery;                 // how often recoveries occur, the drift of that, and their size

  vector[has_case * n_ages] reporting;
  vector[has_case * n_origin_years] yearly_reporting_delay;
  vector[has_case * n_calendar_years] yearly_adequacy;
  vector[has_case * 4] case_noise;
  vector[has_case * 3] case_recovery;
  vector[has_case * 2] paid_ballast;       // its log, and the drift of that
  vector[has_case * 2] case_ballast;
  vector[has_case * 2] release;            // at the first age, and later
}
transformed parameters {
  real lumpiness = paid_noise[1] + 4.6;                   // 0 for a usual insurer
  real volatility = (2 * inv_logit(lumpiness)) ^ 0.1;     // a steady book moves less
  real centre = dot_product(softmax(pattern), lateness);   // so that slowing leaves the ultimate alone
  vector[n_origins] slowing = to_origins * yearly_slowing;
  vector[n_past] calendar = to_past * yearly_calendar;
  vector[n_ages] payment_size = exp(shapes * paid_noise);
  vector[n_ages] paid_odds = 20 * inv_logit(drift * paid_recovery[1:2]);
  vector[has_case * n_origins] reporting_delay;
  vector[has_case * n_past] adequacy;
  vector[has_case * n_ages] case_size;
  vector[has_case * n_ages] case_odds;
  vector[has_case * n_ages] paid_weight;
  vector[has_case * n_ages] case_weight;
  vector[has_case * n_ages] released;
  vector[n_paid + n_case] log_lik;         // payments, then closing case reserves
  if (has_case) {
    reporting_delay = to_origins * yearly_reporting_delay;
    adequacy = to_past * yearly_adequacy;
    case_size = exp(shapes * case_noise) * period_years / sqrt(origin_years);
    case_odds = 20 * inv_logit(drift * case_recovery[1:2]);
    // Some ballast always remains, and a release is less than one for one: else a case reserve could feed on itself.
    paid_weight = (0.1 + exp(drift * paid_ballast)) / period_years;
    case_weight = (0.02 + exp(drift * case_ballast)) * period_years;
    released = append_row(release[1], rep_vector(release[2] / (1 + release[2] ^ 4) ^ 0.25, n_ages - 1));
  }
  {
    vector[n_paid] expected = usual_paid(origin[paid_cell], paid_age, log_volume + level, pattern, slowing,
                                         lateness - centre);
    if (has_case) {
      vector[n_cells] usual = usual_case(origin, age, period, log_volume + level, reporting, slowing,
          case_lateness - centre, reporting_delay, lateness - centre, append_row(adequacy, rep_vector(0, n_ahead)));
      vector[n_paid] usual_opening = opened .* usual[before];
      vector[n_case] kept = credible(usual[case_cell], known_opening[with_case], usual_opening[with_case],
                                     case_weight[case_age]);
      expected = credible(expected, known_opening, usual_opening, paid_weight[paid_age]);
      kept = mean_case(kept, expected[with_case], paid[with_case], released[case_age]);
      log_lik[(n_paid + 1):(n_paid + n_case)] = lumpy_log_density(
          case_reserve[case_cell], kept, case_lump(kept, case_size[case_age]), case_odds[case_age], case_recovery[3]);
    }
    log_lik[1:n_paid] = lumpy_log_density(paid, mean_paid(expected, period[paid_cell], calendar),
                                          payment_size[paid_age], paid_odds[paid_age], paid_recovery[3]);
  }
}
model {
  vector[7 + 13 * has_case] traits = append_row(append_row(paid_noise, paid_recovery), append_row(
      append_row(case_noise, case_recovery), append_row(append_row(paid_ballast, case_ballast), release)));
  target += joint_t_lpdf(traits - traits_mean | traits_nu, traits_whitener, 1);
  target += joint_t_lpdf(append_row(pattern, reporting) - profile_mean | profile_nu, profile_whitener, 1);
  level ~ joint_t(level_nu, level_whitener, volatility);
  yearly_slowing ~ joint_t(movement_nu, slowing_whitener, volatility);
  yearly_calendar ~ joint_t(movement_nu, calendar_whitener, volatility);
  if (has_case) {
    yearly_reporting_delay ~ joint_t(movement_nu, reporting_delay_whitener, volatility);
    yearly_adequacy ~ joint_t(movement_nu, adequacy_whitener, volatility);
  }
  target += sum(log_lik);
}
generated quantities {
  vector[n_paid + n_case] y_rep;
  vector[n_unknown] y_future;
  vector[has_case * n_unknown] incurred_future;
  vector[n_origins * n_tail] y_tail;       // one year after another
  vector[has_case * n_origins * n_tail] incurred_tail;
  vector[n_origins] expected_ultimate;     // to the last age, before case reserves are credited
  {
    // The calendar effects walk on, and future payments take a shock that no triangle can reveal.
    real root = sqrt(period_years);
    vector[n_past + n_ahead] pace = append_row(
        calendar, to_future * yearly_calendar + fair_walk_rng(n_ahead, root * calendar_step * volatility));
    vector[n_past + n_ahead] shock = exp(append_row(
        rep_vector(0, n_past), fair_walk_rng(n_ahead, root * hypot(common_shock, own_shock * exp(lumpiness / 4)))));
    vector[n_cells] expected = usual_paid(origin, age, log_volume + level, pattern, slowing, lateness - centre);
    vector[n_cells] payments;
    vector[n_cells] closing = rep_vector(0, n_cells);
    vector[n_cells] change = rep_vector(0, n_cells);          // in the case reserve
    vector[n_origins] opening = rep_vector(0, n_origins);
    vector[n_origins] usual_opening = rep_vector(0, n_origins);
    vector[n_origins] booked = rep_vector(0, n_origins);      // the opening case reserve with its shock
    expected_ultimate = to_matrix(mean_paid(expected, period, pace), n_origins, n_ages) * rep_vector(1, n_ages);

    if (has_case) {
      vector[n_past + n_ahead] strength = append_row(
          adequacy, adequacy[n_past] + fair_walk_rng(n_ahead, root * adequacy_step * volatility));
      vector[n_cells] usual = usual_case(origin, age, period, log_volume + level, reporting, slowing,
                                         case_lateness - centre, reporting_delay, lateness - centre, strength);
      // One age at a time. A cell opens with the case reserve that is known, or else with the one drawn.
      for (j in 1:n_ages) {
        int first = (j - 1) * n_origins + 1;
        int last = j * n_origins;
        array[n_origins] int a = age[first:last];
        array[n_origins] int t = period[first:last];
        vector[n_origins] due = credible(expected[first:last], opening, usual_opening, paid_weight[a]);
        vector[n_origins] paid_now = lumpy_rng(mean_paid(due, t, pace), payment_size[a], paid_odds[a], paid_recovery[3]);
        vector[n_origins] kept = mean_case(credible(usual[first:last], opening, usual_opening, case_weight[a]),
                                           due, paid_now, released[a]);
        vector[n_origins] drawn = lumpy_rng(kept, case_lump(kept, case_size[a]), case_odds[a], case_recovery[3]);
        payments[first:last] = paid_now;
        closing[first:last] = drawn;
        opening = case_reserve[first:last] + (1 - case_known[first:last]) .* drawn;
        usual_opening = usual[first:last];
        change[first:last] = shock[t] .* opening - booked;
        booked = shock[t] .* opening;
      }
    } else {
      payments = lumpy_rng(mean_paid(expected, period, pace), payment_size[age], paid_odds[age], paid_recovery[3]);
    }
    payments = shock[period] .* payments;
    y_rep = append_row(payments[paid_cell], closing[case_cell]);
    y_future = payments[unknown_cell];
    if (has_case) incurred_future = y_future + change[unknown_cell];

    // Beyond the last age the pattern goes on as other books' do. The tail pays the case reserves still open, and
    // whatever the pattern pays beyond the usual case reserves.
    vector[n_tail] decay = cumulative_sum(fmin(steepest_rise, tail_intercept
        + tail_slopes * append_row(pattern, reporting) + tail_spread * to_vector(normal_rng(rep_vector(0, n_tail), 1))));
    vector[n_origins] beyond = sum(exp(decay)) * mean_paid(tail(expected, n_origins), tail(period, n_origins), pace);
    vector[n_origins] left = fmax(opening, 0) + fmax(beyond - usual_opening, 0);
    y_tail = shock[tail_period] .* lumpy_rng(to_vector(left * softmax(decay)') + 1e-30,
        rep_vector(payment_size[n_ages], n_origins * n_tail), rep_vector(0, n_origins * n_tail), 0);
    if (has_case) incurred_tail = y_tail - to_vector(booked * softmax(decay)');
  }
}
