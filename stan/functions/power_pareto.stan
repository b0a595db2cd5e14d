// The power-Pareto distribution, which is defined by its quantile function:
//   Q(u) = lower_bound + sigma * u^gamma1 * (1 - u)^-gamma2.
// Data hardly tell these four apart, so the functions take four that they can:
//   median,  spread = Q'(1/2) / 2,  bend = gamma1 + gamma2,  right_share = gamma2 / bend.
// Then lower_bound = median - spread / bend, and
//   Q(u) = median + spread / bend * expm1(bend * skew_logit(u)),
//   skew_logit(u) = (1 - right_share) * log(2 u) - right_share * log(2 (1 - u)).

// The logit of the u at which skew_logit(u) = goal. Against the logit, skew_logit is a monotone
// curve with straight ends, and Halley's method starts from those ends. Four steps give six digits
// for a right_share between 0.002 and 0.998, and ten between 0.01 and 0.99.
vector inverse_skew_logit(vector goal, real right_share) {
  real left_share = 1 - right_share;
  real tilt = right_share - left_share;
  vector[rows(goal)] height = goal + tilt * log(2);
  vector[rows(goal)] logit_u = (height - tilt * abs(height)) / (2 * left_share * right_share);
  for (iteration in 1 : 4) {
    vector[rows(goal)] u = inv_logit(logit_u);
    vector[rows(goal)] slope = left_share + tilt * u;
    vector[rows(goal)] miss = (left_share * logit_u + tilt * log1p_exp(logit_u) - height) ./ slope;
    logit_u = logit_u - miss ./ (1 - 0.5 * tilt * miss .* u .* (1 - u) ./ slope);
  }
  return logit_u;
}

// x must lie above the lower bound.
vector power_pareto_log_density(vector x, vector median, vector spread, real bend,
                                real right_share) {
  vector[rows(x)] log_height = log1p(bend * (x - median) ./ spread);
  vector[rows(x)] logit_u = inverse_skew_logit(log_height / bend, right_share);
  // The density is 1 / Q'(u).
  return logit_u - 2 * log1p_exp(logit_u) - log_height
         - log(spread .* (1 - right_share + (2 * right_share - 1) * inv_logit(logit_u)));
}

real power_pareto_quantile(real level, real median, real spread, real bend, real right_share) {
  real skew_logit = (1 - right_share) * log(2 * level) - right_share * log(2 * (1 - level));
  return median + spread / bend * expm1(bend * skew_logit);
}

real power_pareto_rng(real median, real spread, real bend, real right_share) {
  return power_pareto_quantile(uniform_rng(0, 1), median, spread, bend, right_share);
}

// The largest bend that keeps every x above its lower bound. It is at most 1, so that gamma1 < 1
// and the density stays finite at the bound.
real power_pareto_largest_bend(vector x, vector median, vector spread) {
  return 1 / fmax(1, max((median - x) ./ spread));
}
