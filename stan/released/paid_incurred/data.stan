// The data of every paid-incurred chain. Each origin has 2 * n_ages - 1 links: the log of its first payment,
// its log paid link ratios into ages 2 to n_ages, then its log incurred link ratios into the same ages.
int<lower=1> n_origins;
int<lower=2> n_ages;
int<lower=2 * n_ages - 1, upper=2 * n_ages - 1> n_links;
array[n_origins] int<lower=1, upper=n_ages> latest_age;
matrix[n_origins, n_links] link;  // 0 in the future
matrix[n_origins, n_links] seen;  // 1 where the link is known

// Paid and incurred meet at the last age, so log(incurred / paid) today is the sum of the paid links that lie
// ahead less the sum of the incurred links that do.
vector[n_origins] gap;
matrix[n_origins, n_links] ahead;  // each link's sign in that sum
int<lower=0> n_gaps;
array[n_gaps] int<lower=1, upper=n_origins> gap_origin;

// Cells. Columns 1 to n_ages are paid by age, and the next n_ages are incurred by age.
int<lower=1> n_known;
array[n_known] int<lower=1, upper=n_origins> known_origin;
array[n_known] int<lower=1, upper=2 * n_ages> known_column;
vector<lower=0>[n_known] known_cumulative;
int<lower=0> n_future;
array[n_future] int<lower=1, upper=n_origins> future_origin;
array[n_future] int<lower=2, upper=n_ages> future_age;

// A link's s.d. is sd_scale times sd_ratio, or sd_scale alone if the variances are plugged in.
int<lower=0, upper=1> learn_sd;
vector<lower=0>[n_links] sd_scale;
real<lower=0> smallest_sd;
vector[6] prior_sd_ratio;

// The mean links (log factors) are normal about factor_centre, with unknown variances if there are
// hyperpriors and otherwise with factor_precision, where 0 is flat.
int<lower=0, upper=1> hyperpriors;
vector[n_links] factor_centre;
vector<lower=0>[n_links] factor_precision;
vector[6] prior_factor_variance;
