// The data of Meyers' models. Origins and ages count from 1.
int<lower=2> n_origins;
int<lower=2> n_ages;
vector[n_origins] log_premium;

// The cumulative amounts that are fitted: known and positive.
int<lower=1> n_known;
array[n_known] int<lower=1> origin_known;
array[n_known] int<lower=1> age_known;
vector<lower=0>[n_known] y;

// The increments to predict, and the cumulative amounts that they start from.
int<lower=0> n_future;
array[n_future] int<lower=1> origin_future;
array[n_future] int<lower=1> age_future;
matrix[n_origins, n_ages] amount;            // zero where unknown
matrix[n_origins, n_ages] unknown;           // 1 or 0

// The cells before an excluded link ratio have a shift of their own, so that the link teaches nothing.
int<lower=0> n_shifts;
array[n_origins, n_ages] int<lower=1> shift_of;   // 1 for none, else 1 + the shift's number

vector[6] prior_logelr;
vector[6] prior_alpha;
vector[6] prior_beta;
vector[6] prior_variance_step;
vector[6] prior_shift;
