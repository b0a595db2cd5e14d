// What industry.stan assumes of the future. First, the yearly steps of its random walks.
real<lower=0> calendar_step;
real<lower=0> adequacy_step;
real<lower=0> common_shock;                // hits every insurer
real<lower=0> own_shock;                   // that of a usual book
real<lower=0> hindsight_shock;             // from how far this book's case reserves have misled before

// The yearly changes of the log pattern in the tail: a normal regression on `pattern` and `reporting`.
vector[n_tail] tail_intercept;
matrix[n_tail, (1 + has_case) * n_ages] tail_slopes;
matrix[n_tail, n_tail] tail_spread;        // the Cholesky factor of its errors
vector[n_tail] steepest_rise;              // makes the tail die away
