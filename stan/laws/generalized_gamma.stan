// The generalized gamma, with mean exp(mu). `first` is the skew.
#include functions/generalized_gamma.stan

// A negative skew is scaled down until the mean is finite. Gives the skew, and the log Jacobian of that.
vector allowed_shape(real first, vector log_y, vector mu, vector spread) {
  real squeeze = inv_sqrt(1 + square(max(spread) * fmin(first, 0)));
  return [first * squeeze, 3 * log(squeeze)]';
}

// The log density of each amount, given its log and its age. "- log_y" is the Jacobian from logs to amounts.
vector log_densities(vector log_y, array[] int age, vector mu, vector spread, real first, real second) {
  vector[rows(spread)] ratio;
  for (j in 1 : rows(spread)) {
    ratio[j] = generalized_gamma_log_mean_ratio(spread[j], first);
  }
  vector[rows(log_y)] z = (log_y - mu + ratio[age]) ./ spread[age];
  vector[rows(z)] zero = rep_vector(0, rows(z));
  return generalized_gamma_log_densities(z, zero, 1.0, first) + z - log(spread)[age] - log_y;
}

real amount_rng(real mu, real spread, real first, real second) {
  real location = mu - generalized_gamma_log_mean_ratio(spread, first);
  return generalized_gamma_rng(location, spread, first);
}
