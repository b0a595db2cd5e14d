// One or more triangles as links from one age to the next. A link's age is the one that it leads from, and
// origins are numbered through all the triangles.
int<lower=1> n_ages;  // development factors
int<lower=1> n_origins;
vector[n_origins] latest;  // cumulative amount at the valuation date

int<lower=1> n_known;
array[n_known] int<lower=1, upper=n_origins> origin;
array[n_known] int<lower=1, upper=n_ages> age;
vector<lower=0>[n_known] previous;  // cumulative amount before the increment
vector[n_known] y;  // increment

// Each origin's future links come in order of age.
int<lower=0> n_future;
array[n_future] int<lower=1, upper=n_origins> future_origin;
array[n_future] int<lower=1, upper=n_ages> future_age;
