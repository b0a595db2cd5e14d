// A mixture of GB2 regressions for the costs of individual claims:
//
//   claim i belongs to component k with probability weight[k], and then
//   cost[i] ~ GB2(a[k], b[i, k], p[k], q[k]), with b[i, k] such that
//   log E(cost[i]) = level[k] + covariates[i] * slope[k]
//
// Membership is summed out. One component gives the plain GB2 regression. The components are told apart by their
// centres, the mean log cost of the average claim, which are kept in rising order.
// Reference: Dong (2014), Bayesian Analysis of Reserving Models and Applications, 2.5.
functions {
  #include functions/priors.stan
  #include functions/gb2.stan

  // log b for each claim (a row) under each component (a column).
  matrix log_scales(matrix covariates, vector level, array[] vector slope, vector a, vector p, vector q) {
    matrix[rows(covariates), rows(level)] log_b;
    for (k in 1 : rows(level)) {
      vector[rows(covariates)] log_mean = level[k] + covariates * slope[k];
      log_b[ : , k] = log_mean - gb2_log_mean_ratio(a[k], p[k], q[k]);
    }
    return log_b;
  }

  // To change the distribution, change both of these. The fit, log_lik, y_rep and y_future follow.

  // Each component's weight times its density of each cost, given the cost's log.
  matrix joint_densities(vector log_cost, matrix log_b, vector weight, vector a, vector p, vector q) {
    matrix[rows(log_b), cols(log_b)] joint;
    for (k in 1 : cols(log_b)) {
      vector[rows(log_b)] own_log_b = log_b[ : , k];
      joint[ : , k] = weight[k] * exp(gb2_log_densities(log_cost, own_log_b, a[k], p[k], q[k]));
    }
    return joint;
  }

  real cost_rng(row_vector log_b, vector weight, vector a, vector p, vector q) {
    int k = categorical_rng(weight);
    return gb2_rng(log_b[k], a[k], p[k], q[k]);
  }
}
data {
  #include claims/data.stan
  int<lower=1> n_components;
  vector[6] prior_weight;
  vector[6] prior_a;
  vector[6] prior_p;
  vector[6] prior_q;
}
transformed data {
  vector[n_closed] log_cost = log(cost);
  vector[n_components] ones = rep_vector(1, n_components);
}
parameters {
  simplex[n_components] weight;
  ordered[n_components] centre;
  array[n_components] vector<lower=prior_lower(prior_slope), upper=prior_upper(prior_slope)>[n_terms] slope;
  vector<lower=fmax(0, prior_lower(prior_p)), upper=prior_upper(prior_p)>[n_components] p;
  vector<lower=fmax(0, prior_lower(prior_q)), upper=prior_upper(prior_q)>[n_components] q;
  vector<lower=inv(q)>[n_components] a; // a finite mean needs a q > 1
}
transformed parameters {
  vector[n_components] level; // the log mean cost of the average claim
  for (k in 1 : n_components) {
    level[k] = centre[k] - (digamma(p[k]) - digamma(q[k])) / a[k] + gb2_log_mean_ratio(a[k], p[k], q[k]);
  }
}
model {
  if (n_components > 1) {
    weight ~ priors(prior_weight);
  }
  target += priors_lpdf(level | prior_level);
  for (k in 1 : n_components) {
    slope[k] ~ priors(prior_slope);
  }
  a ~ priors(prior_a);
  p ~ priors(prior_p);
  q ~ priors(prior_q);

  matrix[n_closed, n_components] log_b = log_scales(covariates, level, slope, a, p, q);
  target += sum(log(joint_densities(log_cost, log_b, weight, a, p, q) * ones));
}
generated quantities {
  // The same regression on the covariates as the user gave them.
  vector[n_components] intercept;
  array[n_components] vector[n_terms] coefficient;
  for (k in 1 : n_components) {
    coefficient[k] = slope[k] ./ covariate_unit;
    intercept[k] = level[k] - sum(covariate_mean' .* coefficient[k]);
  }

  vector[n_closed] log_lik;
  matrix[n_closed, n_components - 1] membership; // the probability of each component after the first
  vector[n_closed] y_rep;
  vector[n_open] y_future;
  {
    matrix[n_closed, n_components] log_b = log_scales(covariates, level, slope, a, p, q);
    matrix[n_closed, n_components] joint = joint_densities(log_cost, log_b, weight, a, p, q);
    log_lik = log(joint * ones);
    for (k in 2 : n_components) {
      membership[ : , k - 1] = joint[ : , k] ./ (joint * ones);
    }
    for (i in 1 : n_closed) {
      row_vector[n_components] own_log_b = log_b[i];
      y_rep[i] = cost_rng(own_log_b, weight, a, p, q);
    }
  }
  if (n_open > 0) {
    matrix[n_open, n_components] log_b = log_scales(open_covariates, level, slope, a, p, q);
    for (i in 1 : n_open) {
      row_vector[n_components] own_log_b = log_b[i];
      y_future[i] = cost_rng(own_log_b, weight, a, p, q);
    }
  }
}
