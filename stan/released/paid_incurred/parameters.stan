// The parameters of every paid-incurred chain.
vector<lower=fmax(0, prior_lower(prior_sd_ratio)), upper=prior_upper(prior_sd_ratio)>[learn_sd * n_links] sd_ratio;
vector<lower=fmax(0, prior_lower(prior_factor_variance)),
       upper=prior_upper(prior_factor_variance)>[hyperpriors * n_links] factor_variance;
// The log factors are integrated out of the likelihood, and rebuilt from these standard normals.
vector[n_links] factor_z;
