// Origins, ages and years count from 1. Years are counted back from the valuation date.
int n_origins, n_ages, n_origin_years, n_years, n_years_ahead, n_bands;
real period_years;                             // the length of one age
vector[n_ages] age_years;                      // from the start of an origin to the middle of each age
array[n_origins] int year_of;                  // each origin's year
vector[n_origins - 1] origin_gap;              // the root of the years from each origin to the next
vector[n_origins] log_volume;                  // a rough number of claims, in proportion to any exposure
vector[n_bands + 1] edges;                     // of the bands of operational time, from 0 to 1
vector[n_origins] rough_ultimate;              // the number of claims that past operational time is measured against
real usual_cost;                               // a rough cost of a claim

// The claims reported in a cell. Cells are numbered down each age in turn, and future ones take the latest year.
array[n_origins * n_ages] int cell_year;
int n_reported;
array[n_reported] int reported, reported_cell;

// The claims closed in a cell, out of those open at its start or reported in it.
int n_closed;
array[n_closed] int closed, open, closed_age, closed_year;

// The payments in a cell, with its counts. Time is in years from the valuation date.
int n_paid;
array[n_paid] int paid_origin, paid_age, paid_year;
vector[n_paid] paid, paid_time, paid_open, paid_closed, paid_closed_before;

// The cells to simulate: the triangle's future, and then years beyond the last age, which keep that age's closing.
array[n_origins] int latest_reported, latest_closed;
int n_ahead, n_future, n_tail;
array[n_ahead] int origin, age, year, cell;
vector[n_ahead] time, span, in_triangle;       // span is in periods; the last is endless, so that every claim closes
array[n_tail] int tail_cell;                   // those of the tail that lie after the valuation date

vector[6] prior_frequency, prior_frequency_step, prior_reporting, prior_reporting_step, prior_reporting_speed_step,
          prior_follows, prior_closing, prior_closing_step, prior_speed_step,
          prior_log_cost, prior_cost_step, prior_steepness, prior_inflation, prior_price_step, prior_mix,
          prior_partial, prior_stray, prior_reported_scatter, prior_closed_scatter, prior_paid_scatter,
          prior_size_cv, prior_recovery, prior_recovery_size;
