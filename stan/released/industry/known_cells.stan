// The log density of each known payment and case reserve.
vector[n_past] pace = exp(calendar);
vector[n_paid] fresh = pace[period] .* volume[origin] .* exp(level[origin] + slowing[origin] .* lateness[age]);
vector[n_paid] paid_scale = scale_of(paid_noise, paid_size, is_first[age], smallest, least_noise);
vector[n_paid] surprise;
if (has_case) {
  vector[n_past] strength = exp(adequacy);
  vector[n_paid] brought = opening ./ strength[period_before];
  vector[n_paid] settled = pace[period] .* paid_share[age] .* brought;
  vector[n_case] reported = strength[case_period] .* volume[case_origin]
      .* exp(level[case_origin] + reporting_delay[case_origin] .* lateness[case_age]);
  vector[n_case] case_scale = scale_of(case_noise, case_size, is_first[case_age], smallest, least_noise);
  vector[n_case] kept;
  vector[n_case] revision;
  vector[n_ages] excess;
  vector[n_ages] multiple;

  // The data fix each age's total tightly, and its split between new business and case reserves loosely. So the
  // sampler moves the totals, and pattern and reporting are what is left of them. The model is unchanged.
  excess = pattern - age_sums(settled, paid_weight, paid_by_age, paid_starts);
  multiple = log1p_exp(excess) ./ (age_sums(fresh, paid_weight, paid_by_age, paid_starts) + paid_none);
  pattern = log(multiple);
  log_prior = sum(log_inv_logit(excess) - log(log1p_exp(excess)));
  surprise = paid - multiple[age] .* fresh - settled;

  kept = strength[case_period] .* (growth[case_age] .* brought[payment] - (paid[payment] - surprise[payment]))
         - release[case_age] .* surprise[payment];
  excess = reporting - age_sums(kept, case_weight, case_by_age, case_starts);
  multiple = log1p_exp(excess) ./ (age_sums(reported, case_weight, case_by_age, case_starts) + case_none);
  reporting = log(multiple);
  log_prior += sum(log_inv_logit(excess) - log(log1p_exp(excess)));
  revision = closing - multiple[case_age] .* reported - kept;
  log_lik[(n_paid + 1):(n_paid + n_case)] = noise_log_density(revision, case_scale, case_lean, nu);
} else {
  vector[n_ages] multiple = exp(pattern);
  surprise = paid - multiple[age] .* fresh;
}
log_lik[1:n_paid] = noise_log_density(surprise, paid_scale, paid_lean, nu);
