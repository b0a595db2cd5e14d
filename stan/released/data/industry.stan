// The data of industry.stan. Amounts are in units of about one year's ultimate, and times are in years.
int<lower=1> n_origins;
int<lower=1> n_ages;
int<lower=1> n_past;                       // calendar periods up to the valuation date
int<lower=1> n_ahead;                      // and after it, to the end of the tail
int<lower=1> n_tail;                       // years beyond the last age
int<lower=0, upper=1> has_case;
real<lower=0> origin_years;                // the length of an origin
real<lower=0> period_years;                // and of a development period
vector[n_origins] log_volume;              // from the exposure
vector[n_ages] delay;                      // the mean time from accident to payment at each age

// Some effects have one value a year, joined by straight lines.
int<lower=1> n_origin_years;
int<lower=1> n_calendar_years;
matrix[n_origins, n_origin_years] to_origins;
matrix[n_past, n_calendar_years] to_past;
matrix[n_ahead, n_calendar_years] to_future;   // how much of the past calendar effects lasts

// Every cell of the rectangle, one age after another.
int<lower=1> n_cells;
array[n_cells] int<lower=1> origin;
array[n_cells] int<lower=1> age;
array[n_cells] int<lower=1> period;
vector[n_cells] case_reserve;              // at the end of the cell; 0 where it is unknown
vector[n_cells] case_known;                // 1 or 0

// The payments to learn from, those of them whose case reserve is learned from too, and the cells to forecast.
int<lower=1> n_paid;
array[n_paid] int<lower=1> paid_cell;
vector[n_paid] paid;
int<lower=0> n_case;
array[n_case] int<lower=1, upper=n_paid> with_case;
int<lower=0> n_unknown;
array[n_unknown] int<lower=1> unknown_cell;
array[n_origins * n_tail] int<lower=1> tail_period;

// The priors, each a Student's t: its degrees of freedom, its centre if that is not 0, and its whitener.
real profile_nu;                           // pattern, then reporting
vector[(1 + has_case) * n_ages] profile_mean;
matrix[(1 + has_case) * n_ages, (1 + has_case) * n_ages] profile_whitener;
real traits_nu;
vector[7 + 13 * has_case] traits_mean;
matrix[7 + 13 * has_case, 7 + 13 * has_case] traits_whitener;
real level_nu;
matrix[n_origins, n_origins] level_whitener;
real movement_nu;
matrix[n_origin_years, n_origin_years] slowing_whitener;
matrix[n_origin_years, n_origin_years] reporting_delay_whitener;
matrix[n_calendar_years, n_calendar_years] calendar_whitener;
matrix[n_calendar_years, n_calendar_years] adequacy_whitener;

// The yearly steps of the future's random walks.
real<lower=0> calendar_step;
real<lower=0> adequacy_step;
real<lower=0> common_shock;
real<lower=0> own_shock;                   // grows with the book's volatility

// The yearly changes of the log pattern in the tail, given the profile: a normal regression.
vector[n_tail] tail_intercept;
matrix[n_tail, (1 + has_case) * n_ages] tail_slopes;
matrix[n_tail, n_tail] tail_spread;
vector[n_tail] steepest_rise;              // makes the tail die away
