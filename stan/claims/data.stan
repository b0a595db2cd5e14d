// The data of the regressions for individual claims.
int<lower=0> n_terms;
int<lower=1> n_closed;
int<lower=0> n_open;
vector<lower=0>[n_closed] cost;
// Covariates arrive centred and rescaled: (raw - covariate_mean) / covariate_unit.
matrix[n_closed, n_terms] covariates;
matrix[n_open, n_terms] open_covariates;
row_vector[n_terms] covariate_mean;
vector<lower=0>[n_terms] covariate_unit;

vector[6] prior_level;
vector[6] prior_slope;
