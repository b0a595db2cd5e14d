real<lower=fmax(0, prior_lower(prior_spread)), upper=prior_upper(prior_spread)> spread;
vector<lower=fmax(0, prior_lower(prior_origin_spread_sd)), upper=prior_upper(prior_origin_spread_sd)>[scale_by_origin] origin_spread_sd;
vector<lower=fmax(0, prior_lower(prior_age_spread_sd)), upper=prior_upper(prior_age_spread_sd)>[scale_by_age] age_spread_sd;
vector[scale_by_origin * n_origins] origin_spread_score;
vector[scale_by_age * n_ages] age_spread_score;
