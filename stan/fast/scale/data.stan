// The scale structure of the models on log amounts (Dong, 2014, 3.2.3.2):
//
//   log spread[i, j] = log spread + origin_log_spread[i] + age_log_spread[j]
//
// Either effect can be switched off. Each is drawn from a common normal distribution, because an
// origin or age with one cell says nothing about its own scatter.
int<lower=0, upper=1> scale_by_origin;
int<lower=0, upper=1> scale_by_age;
vector[6] prior_spread;
vector[6] prior_origin_spread_sd;
vector[6] prior_age_spread_sd;
