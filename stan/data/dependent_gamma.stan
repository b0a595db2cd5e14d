// The data of the dependent gamma model, on the scale that its options `unit` and `power` give.
int<lower=1> n_triangles;
int<lower=1> n_origins;
int<lower=1> n_ages;
int<lower=0> p;       // the order of dependence
int<lower=1> season;  // s: the ages between one lag and the next

// Every cell of every triangle. The first n_past run up to each origin's last known cell, in the layout
// that functions/poisson_latents.stan describes.
int<lower=1> n_cells;
int<lower=1> n_past;
int<lower=1> n_past_ages;
array[n_cells] int<lower=1> cell_origin;  // position in to_vector(alpha)
array[n_cells] int<lower=1> cell_age;     // position in to_vector(beta)
array[p + 1, n_cells] int<lower=1> cell_window;
array[n_past_ages + 1] int<lower=1> start;
array[p + 1, n_past] int<lower=1> earlier;
array[p + 1, n_past] int<lower=1> later;

int<lower=1> n_observed;
array[n_observed] int<lower=1, upper=n_past> observed;
vector<lower=0, upper=1>[n_past] known;  // 1 for those cells
vector[n_past] log_y;  // 0 for the others
int<lower=0> n_unknown;
array[n_unknown] int<lower=1, upper=n_cells> unknown;

// lags * gamma adds up the gammas that each age draws on. The correlation is reported for some pairs of ages.
matrix[n_ages, n_ages] lags;
int<lower=0> n_pairs;
array[n_pairs] int<lower=1> pair_first;
array[n_pairs] int<lower=1> pair_second;

int<lower=2> particles;  // proposals of the whole-number Z behind each draw's weight

vector[6] prior_alpha_shape;
vector[6] prior_alpha_rate;
vector[6] prior_beta_shape;
vector[6] prior_beta_rate;
vector[6] prior_gamma_shape;
vector[6] prior_gamma_rate;
