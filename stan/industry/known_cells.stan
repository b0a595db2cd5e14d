// The log density of each known payment and case reserve.
vector[n_paid] paid_log_lik;
vector[n_case] case_log_lik;
{
  vector[n_paid] expected = volume[origin] .* exp(level[origin] + pattern[age] + slowing[origin] .* lateness[age]);
  vector[n_paid] log_scale = log_scale_of(paid_noise, paid_size, is_first[age], smallest);
  vector[n_past] pace = exp(calendar);
  if (has_case) {
    vector[n_past] strength = exp(adequacy);
    vector[n_paid] brought = opening ./ strength[period_before];
    vector[n_case] reported = volume[case_origin]
        .* exp(level[case_origin] + reporting[case_age] + reporting_delay[case_origin] .* lateness[case_age]);
    vector[n_case] case_log_scale = log_scale_of(case_noise, case_size, is_first[case_age], smallest);
    vector[n_case] case_error;
    expected = pace[period] .* (expected + paid_share[age] .* brought);
    case_error = closing - strength[case_period] .* (reported + growth[case_age] .* brought[payment] - expected[payment])
                 + release[case_age] .* (paid[payment] - expected[payment]);
    case_log_lik = noise_log_density(case_error, case_log_scale, case_lean, nu);
  } else {
    expected = pace[period] .* expected;
  }
  paid_log_lik = noise_log_density(paid - expected, log_scale, paid_lean, nu);
}
