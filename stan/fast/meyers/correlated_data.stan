// Unseen cells above a seen one. They are parameters, since the next origin's mean depends on them.
int<lower=0> n_gaps;
array[n_gaps] int<lower=1> gap_origin;
array[n_gaps] int<lower=1> gap_age;
vector[6] prior_rho;                         // of (rho + 1) / 2
