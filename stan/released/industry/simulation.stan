// Draws every cell, one age at a time. A cell opens with the case reserve that is known, or else the one drawn.
int n_periods = n_past + n_ahead;
vector[n_ahead] pace_ahead = fair_walk_rng(n_ahead, calendar_step);
vector[n_ahead] shock_ahead = fair_walk_rng(n_ahead, shock_step);
vector[n_periods] pace = exp(append_row(calendar, mean(tail(calendar, n_recent)) + pace_ahead));
vector[n_periods] shock = exp(append_row(rep_vector(0, n_past), shock_ahead));
vector[n_periods] strength = rep_vector(1, n_periods);
vector[n_origins] carried = rep_vector(0, n_origins);
vector[n_origins] strength_before = rep_vector(1, n_origins);
vector[n_origins] shock_before = rep_vector(1, n_origins);
vector[n_cells] paid_drawn;
vector[n_cells] closing_drawn = rep_vector(0, n_cells);
vector[n_cells] incurred_change = rep_vector(0, n_cells);
if (has_case) {
  vector[n_ahead] adequacy_ahead = fair_walk_rng(n_ahead, adequacy_step);
  strength = exp(append_row(adequacy, adequacy[n_past] + adequacy_ahead));
}
for (j in 1:n_ages) {
  int first = (j - 1) * n_origins + 1;
  int last = j * n_origins;
  vector[n_origins] first_age = rep_vector(is_first[j], n_origins);
  vector[n_origins] active = volume ./ (volume + 1e-300);
  vector[n_origins] opened = opening_of[j] + (1 - opening_known[j]) .* carried;
  vector[n_origins] brought = opened ./ strength_before;
  vector[n_origins] fresh = pace[period_of[j]] .* volume .* exp(level + pattern[j] + slowing * lateness[j]);
  vector[n_origins] settled = rep_vector(0, n_origins);
  vector[n_origins] amount;
  vector[n_origins] scale;
  vector[n_origins] lean;
  vector[n_origins] surprise;
  if (has_case) settled = pace[period_of[j]] .* brought * paid_share[j];
  amount = paid_size_of[j] + (1 - paid_fitted[j]) .* (fresh + abs(settled));
  scale = scale_of(paid_noise, amount, first_age, smallest, least_noise);
  lean = lean_of(amount, scale, nu);
  surprise = noise_rng(scale, lean, nu);
  surprise = active .* surprise;
  paid_drawn[first:last] = shock[period_of[j]] .* (fresh + settled + surprise);
  if (has_case) {
    vector[n_origins] now = strength[period_of[j]];
    vector[n_origins] reported = now .* volume .* exp(level + reporting[j] + reporting_delay * lateness[j]);
    vector[n_origins] kept = now .* brought * growth[j];
    vector[n_origins] revision;
    amount = case_size_of[j] + (1 - case_fitted[j]) .* (reported + abs(kept));
    scale = scale_of(case_noise, amount, first_age, smallest, least_noise);
    lean = lean_of(amount, scale, nu);
    revision = noise_rng(scale, lean, nu);
    carried = reported + kept - now .* (fresh + settled) - release[j] * surprise + active .* revision;
    closing_drawn[first:last] = carried;
    incurred_change[first:last] = paid_drawn[first:last] + shock[period_of[j]] .* carried - shock_before .* opened;
    strength_before = now;
    shock_before = shock[period_of[j]];
  }
}
y_rep = append_row(paid_drawn[cell], closing_drawn[case_cell]);
y_future = paid_drawn[unknown_cell];
if (has_case) incurred_future = incurred_change[unknown_cell];
