// A steady trend across calendar periods:
//
//   mu[i, j] += calendar_trend * years[i, j]
data {
  matrix[n_origins, n_ages] years; // from the valuation date; 0 where future_inflation takes the trend's place
  vector[6] prior_calendar_trend;
}
parameters {
  real calendar_trend;
}
model {
  calendar_trend ~ prior(prior_calendar_trend);
}
