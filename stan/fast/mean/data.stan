// The cells and the mean structure that every cell-wise model shares. On the log scale,
//
//   mu[i, j] = log exposure[i] + intercept + origin_effect[i] + age_effect[j]
//              + age_walk[i, j]                       (state space)
//              + calendar_trend * years[i, j]         (calendar trend)
//              + regime_shift[j], from a threshold on (threshold)
//
// Reference: Dong (2014), Bayesian Analysis of Reserving Models and Applications, 2.4.2 and 3.2.3.
int<lower=1> n_origins;
int<lower=1> n_ages;

int<lower=1> n_known;
array[n_known] int<lower=1, upper=n_origins> origin_known;
array[n_known] int<lower=1, upper=n_ages> age_known;
vector<lower=0>[n_known] y;

// The cells to predict: the future ones, and gaps inside the triangle.
int<lower=0> n_future;
array[n_future] int<lower=1, upper=n_origins> origin_future;
array[n_future] int<lower=1, upper=n_ages> age_future;

// Cells known only to lie below a limit. Their amounts are parameters.
int<lower=0> n_censored;
real log_limit;

// The likelihood has one term for each known or censored cell, origin by origin. With an unknown
// threshold it has two, one under each regime, and those under the first regime come first.
int<lower=1> n_terms;
array[n_terms] int<lower=1, upper=n_known + n_censored> term_cell;
array[n_terms] int<lower=1, upper=n_origins> term_origin;
array[n_terms] int<lower=1, upper=n_ages> term_age;
array[n_terms] int<lower=1, upper=2> term_regime;

// Each regime has its own scale and shape parameters (2), or they share them (1).
int<lower=1, upper=2> n_shapes;

// Log exposure, and the chosen future inflation if there is one.
matrix[n_origins, n_ages] log_offset;

// Effects are sums of basis rows: contrasts for ANOVA, a line, or the Nelson-Siegel curves.
int<lower=0> n_origin_terms;
int<lower=0> n_age_terms;
matrix[n_origin_terms, n_origins] origin_basis;
matrix[n_age_terms, n_ages] age_basis;

int<lower=0, upper=1> has_walks;
int<lower=0, upper=1> has_trend;
matrix[has_trend * n_origins, n_ages] years; // from the valuation date

// Candidates for the first origin of the second regime: none, one, or several to sum over.
int<lower=0> n_thresholds;
array[n_thresholds] int<lower=2, upper=n_origins> threshold_origin;
vector[n_thresholds] threshold_log_prior;
// The age whose shift each age takes: its own if the second regime has reached it.
array[n_thresholds, n_ages] int<lower=1, upper=n_ages> shift_age;
// Measures an origin's shifts from their average over its known ages, so that moving the
// threshold leaves the origin's level alone. Zero unless the threshold is unknown.
matrix[n_thresholds > 0 ? n_origins : 0, n_ages] shift_centring;

// A rough fit that sets the sampler's coordinates. It affects speed, never the posterior.
int<lower=1> n_coefficients;
vector[n_coefficients] rough_centre;
matrix[n_coefficients, n_coefficients] rough_root;
vector<lower=0, upper=1>[n_coefficients] rough_data_share;
real<lower=0> rough_sd;
matrix[has_walks * n_coefficients, n_origins * n_ages] rough_walk_fit;

vector[6] prior_intercept;
vector[6] prior_origin;
vector[6] prior_age;
vector[6] prior_calendar_trend;
vector[6] prior_regime_shift;
vector[6] prior_regime_jump;
vector[6] prior_origin_walk_sd;
vector[6] prior_age_walk_sd;
