// The data of the programs that give each cell of one triangle a distribution of its own.
int<lower=1> n_origins;
int<lower=1> n_ages;

// The cells to learn from, and their amounts.
int<lower=1> n_known;
array[n_known] int<lower=1, upper=n_origins> origin_known;
array[n_known] int<lower=1, upper=n_ages> age_known;
vector[n_known] y;

// The cells to predict: the future ones, and gaps inside the triangle.
int<lower=0> n_future;
array[n_future] int<lower=1, upper=n_origins> origin_future;
array[n_future] int<lower=1, upper=n_ages> age_future;

// The log of each cell's exposure; zero if the triangle has none.
matrix[n_origins, n_ages] log_offset;

// effect = design * coefficient. By default every origin and age but the first has a coefficient, and the
// first effect is zero or makes the effects sum to zero. A line or the Nelson-Siegel curves take fewer.
int<lower=0> n_origin_terms;
int<lower=0> n_age_terms;
matrix[n_origins, n_origin_terms] origin_design;
matrix[n_ages, n_age_terms] age_design;

vector[6] prior_intercept;
vector[6] prior_origin;
vector[6] prior_age;
