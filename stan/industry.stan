// The default model: payments, and case reserves where they are given, with priors learned across insurers.
//
// For origin i, age j and calendar period t:
//
//   usual paid   = exp(log_volume[i] + level[i] + pattern[j] + slowing[i] * lateness[j])
//   usual case   = exp(log_volume[i] + level[i] + reporting[j] + slowing[i] * case_lateness[j]
//                      + reporting_delay[i] * lateness[j] + adequacy[t])
//   due, kept    = those two, moved by the case reserve that the cell opens with
//   paid         ~ lumpy(due * exp(calendar[t]), payment_size[j]), or minus that at an age of steady salvage
//   case reserve ~ lumpy(kept, less what an unexpected payment releases, case_size[j])
//
// From paid alone, what is due is the usual payment. `lumpy` is a compound Poisson distribution, given its mean and
// the size of one payment, with recoveries added. See docs/models/industry.md.
//
// Each equation is a function below, which takes many cells at once. The fit, the forecast and the tail all call them.
functions {
#include functions/lumpy.stan
#include functions/fair_walk.stan

  vector usual_paid(array[] int i, array[] int j, vector scale, vector pattern, vector slowing, vector lateness) {
    return exp(scale[i] + pattern[j] + slowing[i] .* lateness[j]);
  }

  vector usual_case(array[] int i, array[] int j, array[] int t, vector scale, vector reporting, vector slowing,
                    vector case_lateness, vector reporting_delay, vector lateness, vector adequacy) {
    return exp(scale[i] + reporting[j] + slowing[i] .* case_lateness[j] + reporting_delay[i] .* lateness[j]
               + adequacy[t]);
  }

  // The part of an opening case reserve that is taken for large claims. It is little of a small excess over the usual
  // reserve, half of an excess of `halfway`, and nearly all of a great one.
  vector large_claims(vector opening, vector usual_opening) {
    vector[rows(opening)] halfway = 0.4 * usual_opening;
    vector[rows(opening)] excess = fmax(opening - usual_opening, 0);
    return excess .* square(excess) ./ (square(excess) + square(halfway) + 1e-30);
  }

  // A usual payment or closing case reserve, given the opening one. As in experience rating, the more ballast, the
  // less the ordinary claims count. Large claims count in full, and this amount takes a `share` of them.
  vector credible(vector usual, vector share, vector opening, vector usual_opening, vector ballast) {
    vector[rows(usual)] large = large_claims(opening, usual_opening);
    return usual .* (fmax(opening, 0) - large + ballast .* usual) ./ (usual_opening + ballast .* usual) + large .* share;
  }

  // The share of large claims that is paid in a period, from the usual `payment` and `closing` case reserve. The usual
  // payment leaves such claims out, and backtests chose to double it. `paying` is 0 at an age of salvage, or else 1.
  vector large_share(vector payment, vector closing, vector paying) {
    return 2 * paying .* payment ./ (2 * paying .* payment + closing);
  }

  // Salvage does not follow the case reserve.
  vector amount_due(vector payment, vector closing, vector opening, vector usual_opening, vector ballast,
                    vector paying) {
    vector[rows(payment)] share = large_share(payment, closing, paying);
    return (1 - paying) .* payment + paying .* credible(payment, share, opening, usual_opening, ballast);
  }

  vector amount_kept(vector payment, vector closing, vector opening, vector usual_opening, vector ballast,
                     vector paying) {
    vector[rows(payment)] share = 1 - large_share(payment, closing, paying);
    return credible(closing, share, opening, usual_opening, ballast);
  }

  // `t` is each cell's calendar period, from 1 to n_past + n_ahead. A term added here reaches the fit, the forecast
  // and the tail.
  vector mean_paid(vector expected, array[] int t, vector calendar) {
    return expected .* exp(calendar[t]);
  }

  // A payment above what was due releases some of the case reserve, and one below it leaves more.
  vector mean_case(vector kept, vector due, vector paid, vector release) {
    return kept .* exp(release .* log((kept + due) ./ (kept + fmax(paid, 0))));
  }

  // A larger case reserve is made of larger claims, as well as of more.
  vector case_lump(vector mu, vector case_size) {
    return case_size .* sqrt(mu) / 2;
  }
}
data {
#include data/industry_cells.stan
#include data/industry_future.stan

  // The priors of the effects are Student's t, whose heavy tails let a book be unlike the others. Each has its
  // degrees of freedom and its scale matrix, which is much like a covariance.
  real profile_nu;                         // `pattern` and then `reporting`, which move together
  vector[(1 + has_case) * n_ages] profile_mean;
  matrix[(1 + has_case) * n_ages, (1 + has_case) * n_ages] profile_scale;
  real level_nu;
  matrix[n_origins, n_origins] level_scale;
  real movement_nu;
  matrix[n_origin_years, n_origin_years] slowing_scale;
  matrix[n_origin_years, n_origin_years] reporting_delay_scale;
  matrix[n_calendar_years, n_calendar_years] calendar_scale;
  real adequacy_nu;
  real adequacy_trend;                     // the s.d. of `adequacy_drift`

  // The other priors are normal.
  vector[4] paid_noise_mean;          matrix[4, 4] paid_noise_covariance;
  vector[2] paid_recovery_rate_mean;  matrix[2, 2] paid_recovery_rate_covariance;
  real paid_recovery_size_mean;       real paid_recovery_size_sd;
  vector[4] case_noise_mean;          matrix[4, 4] case_noise_covariance;
  vector[2] case_recovery_rate_mean;  matrix[2, 2] case_recovery_rate_covariance;
  real case_recovery_size_mean;       real case_recovery_size_sd;
  vector[2] paid_ballast_mean;        matrix[2, 2] paid_ballast_covariance;
  vector[2] case_ballast_mean;        matrix[2, 2] case_ballast_covariance;
  vector[2] release_mean;             matrix[2, 2] release_covariance;
}
transformed data {
  real usual_log_payment = -4.6;           // a usual insurer's one payment is 1% of a year's ultimate
  real most_recovery = 20;                 // keeps the odds of a net recovery below about 10 to 1
  real least_paid_ballast = 0.1;           // with none, a case reserve could feed on itself
  real least_case_ballast = 0.02;
  real average_adequacy_sd = 0.02;         // the average strength of case reserves belongs to `reporting`

  // How far slower settlement raises the payments at each age: in proportion to the delay at first, and less so from
  // three years on. A case reserve is paid about a year after the end of its period.
  vector[n_ages] lateness = 2 * log1p(delay / 3);
  vector[n_ages] case_lateness = 2 * log1p((delay + period_years / 2 + 1) / 3);

  // What varies with age is a sum of shapes, each zero at a delay of two years but for the constant.
  vector[n_ages] ageing = 12 * (exp(-2.0 / 12) - exp(-delay / 12));   // years of delay, levelling off at twelve
  vector[n_ages] early_bend = log((delay + 0.03) / 2.03);             // finite at no delay
  matrix[n_ages, 2] drift = append_col(rep_vector(1, n_ages), ageing);
  matrix[n_ages, 4] shapes = append_col(drift, append_col(early_bend, one_hot_vector(n_ages, 1)));
  vector[n_ages] paying = fmax(direction, 0);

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
  vector[n_paid] amount = direction[paid_age] .* paid;
  array[n_origins, n_tail] int tail_periods_of;
  for (i in 1:n_origins) for (k in 1:n_tail) tail_periods_of[i, k] = tail_period[(k - 1) * n_origins + i];
}
parameters {
  vector[n_origins] level;
  vector[n_ages] pattern;
  vector[n_origin_years] yearly_slowing;
  vector[n_calendar_years] yearly_calendar;
  vector[4] paid_noise;                    // the log size of one payment, as coefficients of `shapes`
  vector[2] paid_recovery_rate;            // how often a cell is a net recovery, as coefficients of `drift`
  real paid_recovery_size;                 // and how large that is

  vector[has_case * n_ages] reporting;
  vector[has_case * n_origin_years] yearly_reporting_delay;
  vector[has_case * n_calendar_years] yearly_adequacy;
  vector[has_case] adequacy_drift;         // its steady change in a year
  vector[has_case * 4] case_noise;         // these three are to case reserves as the three above are to payments
  vector[has_case * 2] case_recovery_rate;
  vector[has_case] case_recovery_size;
  vector[has_case * 2] paid_ballast;       // its log, as coefficients of `drift`
  vector[has_case * 2] case_ballast;
  vector[has_case * 2] release;            // at the first age, and later
}
transformed parameters {
  real lumpiness = paid_noise[1] - usual_log_payment;
  real volatility = (2 * inv_logit(lumpiness)) ^ 0.1;      // a steady book moves a little less: 0.8 at a lumpiness of -3
  real centre = dot_product(softmax(pattern), lateness);   // so that slowing leaves the ultimate alone
  vector[n_origins] slowing = to_origins * yearly_slowing;
  vector[n_past] calendar = to_past * yearly_calendar;
  vector[n_ages] payment_size = exp(shapes * paid_noise);
  vector[n_ages] paid_odds = most_recovery * inv_logit(drift * paid_recovery_rate);
  vector[has_case * n_origins] reporting_delay;
  vector[has_case * n_past] adequacy;
  vector[has_case * n_ages] case_size;
  vector[has_case * n_ages] case_odds;
  vector[has_case * n_ages] paid_weight;   // the ballasts at each age
  vector[has_case * n_ages] case_weight;
  vector[has_case * n_ages] released;
  vector[n_paid + n_case] log_lik;         // payments, then closing case reserves
  if (has_case) {
    reporting_delay = to_origins * yearly_reporting_delay;
    adequacy = to_past * yearly_adequacy;
    // The factors of years make one prior serve every grain.
    case_size = exp(shapes * case_noise) * period_years / sqrt(origin_years);
    case_odds = most_recovery * inv_logit(drift * case_recovery_rate);
    paid_weight = (least_paid_ballast + exp(drift * paid_ballast)) / period_years;
    case_weight = (least_case_ballast + exp(drift * case_ballast)) * period_years;
    // After the first age a release is held, smoothly, to less than one for one.
    released = paying .* append_row(release[1], rep_vector(release[2] / (1 + release[2] ^ 4) ^ 0.25, n_ages - 1));
  }
  {
    vector[n_paid] due = usual_paid(origin[paid_cell], paid_age, log_volume + level, pattern, slowing,
                                    lateness - centre);
    if (has_case) {
      vector[n_cells] usual = usual_case(origin, age, period, log_volume + level, reporting, slowing,
          case_lateness - centre, reporting_delay, lateness - centre, append_row(adequacy, rep_vector(0, n_ahead)));
      vector[n_paid] usual_opening = opened .* usual[before];
      vector[n_paid] usual_closing = usual[paid_cell];
      vector[n_paid] kept = amount_kept(due, usual_closing, known_opening, usual_opening, case_weight[paid_age],
                                        paying[paid_age]);
      due = amount_due(due, usual_closing, known_opening, usual_opening, paid_weight[paid_age], paying[paid_age]);
      vector[n_case] mu = mean_case(kept[with_case], due[with_case], paid[with_case], released[case_age]);
      log_lik[(n_paid + 1):(n_paid + n_case)] = lumpy_log_density(
          case_reserve[case_cell], mu, case_lump(mu, case_size[case_age]), case_odds[case_age], case_recovery_size[1]);
    }
    log_lik[1:n_paid] = lumpy_log_density(amount, mean_paid(due, period[paid_cell], calendar),
                                          payment_size[paid_age], paid_odds[paid_age], paid_recovery_size);
  }
}
model {
  append_row(pattern, reporting) ~ multi_student_t(profile_nu, profile_mean, profile_scale);
  level ~ multi_student_t(level_nu, zeros_vector(n_origins), volatility ^ 2 * level_scale);
  yearly_slowing ~ multi_student_t(movement_nu, zeros_vector(n_origin_years), volatility ^ 2 * slowing_scale);
  yearly_calendar ~ multi_student_t(movement_nu, zeros_vector(n_calendar_years), volatility ^ 2 * calendar_scale);
  paid_noise ~ multi_normal(paid_noise_mean, paid_noise_covariance);
  paid_recovery_rate ~ multi_normal(paid_recovery_rate_mean, paid_recovery_rate_covariance);
  paid_recovery_size ~ normal(paid_recovery_size_mean, paid_recovery_size_sd);
  if (has_case) {
    // With heavy tails, this would explain away an origin's large claim as quick reporting.
    yearly_reporting_delay ~ multi_normal(zeros_vector(n_origin_years), volatility ^ 2 * reporting_delay_scale);
    // Case reserves keep their strength in most years and are overhauled in a few, so each step has its own tails.
    tail(yearly_adequacy, n_calendar_years - 1) - head(yearly_adequacy, n_calendar_years - 1)
        ~ student_t(adequacy_nu, adequacy_drift[1], volatility * adequacy_step);
    adequacy_drift ~ normal(0, adequacy_trend);
    mean(yearly_adequacy) ~ normal(0, average_adequacy_sd);
    case_noise ~ multi_normal(case_noise_mean, case_noise_covariance);
    case_recovery_rate ~ multi_normal(case_recovery_rate_mean, case_recovery_rate_covariance);
    case_recovery_size ~ normal(case_recovery_size_mean, case_recovery_size_sd);
    paid_ballast ~ multi_normal(paid_ballast_mean, paid_ballast_covariance);
    case_ballast ~ multi_normal(case_ballast_mean, case_ballast_covariance);
    release ~ multi_normal(release_mean, release_covariance);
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
    // The calendar effects walk on, and future payments take a shock that no triangle can reveal. From paid alone it
    // is larger for a lumpy book. Past errors count for less in such a book, since much of them was noise.
    real shock_step = sqrt(common_shock ^ 2 + own_shock ^ 2 * (has_case ? 1 : exp(lumpiness / 2))
                           + hindsight_shock ^ 2 * inv_logit(-lumpiness));
    real root = sqrt(period_years);        // from a yearly step to a period's
    vector[n_past + n_ahead] pace = append_row(
        calendar, to_future * yearly_calendar + fair_walk_rng(n_ahead, root * calendar_step * volatility));
    vector[n_past + n_ahead] shock = exp(append_row(rep_vector(0, n_past), fair_walk_rng(n_ahead, root * shock_step)));

    vector[n_cells] expected = usual_paid(origin, age, log_volume + level, pattern, slowing, lateness - centre);
    vector[n_cells] payments;
    vector[n_cells] closing = rep_vector(0, n_cells);
    vector[n_cells] change = rep_vector(0, n_cells);          // in the case reserve
    vector[n_origins] opening = rep_vector(0, n_origins);
    vector[n_origins] usual_opening = rep_vector(0, n_origins);
    vector[n_origins] shocked = rep_vector(0, n_origins);     // the opening case reserve with its shock
    expected_ultimate = to_matrix(mean_paid(expected, period, pace), n_origins, n_ages) * direction;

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
        vector[n_origins] payment = expected[first:last];
        vector[n_origins] usual_closing = usual[first:last];
        vector[n_origins] due = amount_due(payment, usual_closing, opening, usual_opening, paid_weight[a], paying[a]);
        vector[n_origins] kept = amount_kept(payment, usual_closing, opening, usual_opening, case_weight[a], paying[a]);
        vector[n_origins] paid_now = lumpy_rng(mean_paid(due, t, pace), payment_size[a], paid_odds[a],
                                               paid_recovery_size);
        vector[n_origins] mu = mean_case(kept, due, paid_now, released[a]);
        vector[n_origins] drawn = lumpy_rng(mu, case_lump(mu, case_size[a]), case_odds[a], case_recovery_size[1]);
        payments[first:last] = paid_now;
        closing[first:last] = drawn;
        opening = case_reserve[first:last] + (1 - case_known[first:last]) .* drawn;
        usual_opening = usual_closing;
        change[first:last] = shock[t] .* opening - shocked;
        shocked = shock[t] .* opening;
      }
    } else {
      payments = lumpy_rng(mean_paid(expected, period, pace), payment_size[age], paid_odds[age], paid_recovery_size);
    }
    payments = direction[age] .* shock[period] .* payments;
    y_rep = append_row(payments[paid_cell], closing[case_cell]);
    y_future = payments[unknown_cell];
    if (has_case) incurred_future = y_future + change[unknown_cell];

    // Beyond the last age the pattern goes on as other books' do. The tail pays the case reserves still open, and
    // whatever the pattern pays beyond the usual case reserves. It takes no credit for salvage.
    vector[n_tail] decay = cumulative_sum(fmin(steepest_rise, tail_intercept
        + tail_slopes * append_row(pattern, reporting) + tail_spread * to_vector(normal_rng(rep_vector(0, n_tail), 1))));
    // The calendar effect stays where it stood at the last age. Any other term is that of the year of payment.
    vector[n_origins] held = pace[tail(period, n_origins)];
    vector[n_origins] beyond = paying[n_ages] * sum(exp(decay)) * tail(expected, n_origins);
    vector[n_origins] left = fmax(opening, 0) ./ exp(held) + fmax(beyond - usual_opening ./ exp(held), 0);
    vector[n_tail] share = softmax(decay);
    matrix[n_tail, n_origins] owed;
    for (i in 1:n_origins) {
      owed[:, i] = mean_paid(left[i] * share, tail_periods_of[i], rep_vector(held[i], n_past + n_ahead));
    }
    // Each origin's tail is drawn as one amount, and spread over the years.
    vector[n_origins] in_all = owed' * rep_vector(1, n_tail) + 1e-30;
    vector[n_origins] luck = lumpy_rng(in_all, payment_size[tail(age, n_origins)], rep_vector(0, n_origins), 0) ./ in_all;
    y_tail = shock[tail_period] .* to_vector(owed') .* to_vector(rep_matrix(luck, n_tail));
    if (has_case) incurred_tail = y_tail - to_vector(shocked * share');
  }
}
