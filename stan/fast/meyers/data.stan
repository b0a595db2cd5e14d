// What Meyers' four models share. Matrices are origins by ages, and a cell's number counts through one by columns.
int<lower=2> n_origins;
int<lower=2> n_ages;
vector[n_origins] log_premium;
matrix[n_origins, n_ages] amount;            // cumulative; zero where unknown
matrix[n_origins, n_ages] log_amount;        // as fitted, with any floor; zero where not seen
matrix[n_origins, n_ages] known;             // 1 or 0
matrix[n_origins, n_ages] seen;              // 1 for a known, positive amount
int<lower=1> n_seen;
array[n_seen] int<lower=1> seen_cell;
int<lower=0> n_unknown;
array[n_unknown] int<lower=1> unknown_cell;  // the increments to predict
vector[6] prior_logelr;                      // these three are normal, the last two about zero
vector[6] prior_alpha;
vector[6] prior_beta;
vector[6] prior_variance_step;
real<lower=0, upper=1> draw_effects;         // 0 holds the integrated effects at their means
