vector[n_coefficients] standardized_coefficient;

vector<lower=fmax(0, prior_lower(prior_origin_walk_sd)), upper=prior_upper(prior_origin_walk_sd)>[has_walks] origin_walk_sd;
vector<lower=fmax(0, prior_lower(prior_age_walk_sd)), upper=prior_upper(prior_age_walk_sd)>[has_walks] age_walk_sd;
vector[has_walks * (n_origins - 1)] origin_step;
matrix[has_walks * (n_origins - 1), n_ages] age_step;

// How far each censored cell lies below the limit on the log scale, in units of residual_sd.
vector<lower=0>[n_censored] censored_depth;
