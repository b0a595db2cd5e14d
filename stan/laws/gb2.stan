// The GB2, with mean exp(mu). `first` is p and `second` is q.
#include functions/gb2.stan
#include functions/any_shape.stan

// Every spread gives a q > 1, which a finite mean needs.
real gb2_a(real spread, real p, real q) {
  return 1 / q + sqrt((1 + 1 / p) / p + (1 + 1 / q) / q) / spread;
}

// The log density of each amount, given its log and its age. "- log_y" is the Jacobian from logs to amounts.
vector log_densities(vector log_y, array[] int age, vector mu, vector spread, real first, real second) {
  vector[rows(spread)] a;
  vector[rows(spread)] ratio;
  for (j in 1 : rows(spread)) {
    a[j] = gb2_a(spread[j], first, second);
    ratio[j] = gb2_log_mean_ratio(a[j], first, second);
  }
  vector[rows(log_y)] z = (log_y - mu + ratio[age]) .* a[age];
  vector[rows(z)] zero = rep_vector(0, rows(z));
  return gb2_log_densities(z, zero, 1.0, first, second) + z + log(a)[age] - log_y;
}

real amount_rng(real mu, real spread, real first, real second) {
  real a = gb2_a(spread, first, second);
  real log_b = mu - gb2_log_mean_ratio(a, first, second);
  return gb2_rng(log_b, a, first, second);
}
