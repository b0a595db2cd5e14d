// A mixture of GB2 regressions for the costs of individual claims (Dong, 2014, Section 2.5).
//
//   claim i belongs to component k with probability weight[k], and then
//   cost[i] ~ GB2(a[k], b[i, k], p[k], q[k]),
//   log E(cost[i]) = intercept[k] + covariates[i] * coefficient[k].
//
// Membership is summed out. One component gives the plain GB2 regression.
// The data hardly tell a, b, p and q apart, so the sampler moves in the centre and the spread of the
// log cost, which they pin down. Ordering the centres stops the components from swapping labels.
functions {
  #include functions/priors.stan
  #include functions/gb2.stan
}
data {
  int<lower=1> n_components;
  int<lower=0> n_terms;
  int<lower=1> n_closed;
  int<lower=0> n_open;
  vector<lower=0>[n_closed] cost;
  // Covariates arrive centred and rescaled: (raw - covariate_mean) / covariate_unit.
  matrix[n_closed, n_terms] covariates;
  matrix[n_open, n_terms] open_covariates;
  row_vector[n_terms] covariate_mean;
  vector<lower=0>[n_terms] covariate_unit;

  vector[6] prior_weight;
  vector[6] prior_level;
  vector[6] prior_slope;
  vector[6] prior_a;
  vector[6] prior_p;
  vector[6] prior_q;
}
transformed data {
  vector[n_closed] log_cost = log(cost);
  // A leading column of ones carries the scale, so a model without covariates is no special case.
  matrix[n_closed, 1 + n_terms] design = append_col(rep_vector(1, n_closed), covariates);
  matrix[n_open, 1 + n_terms] open_design = append_col(rep_vector(1, n_open), open_covariates);
}
parameters {
  simplex[n_components] weight;
  ordered[n_components] centre; // mean of the log cost of the average claim
  array[n_components] vector<lower=prior_lower(prior_slope), upper=prior_upper(prior_slope)>[n_terms] slope;
  vector<lower=0>[n_components] spread; // close to the standard deviation of the log cost
  vector<lower=fmax(0, prior_lower(prior_p)), upper=prior_upper(prior_p)>[n_components] p;
  vector<lower=0>[n_components] q_excess; // over the least q that leaves a finite mean
}
transformed parameters {
  vector[n_components] a;
  vector[n_components] q;
  vector[n_components] log_b; // of the average claim
  vector[n_components] level; // log mean cost of the average claim
  for (k in 1 : n_components) {
    real left_variance = 1 / p[k] + 1 / square(p[k]);
    real surplus = fmax(square(spread[k]) - 1, 0);
    // The first term solves a q = 1.
    q[k] = 2 * surplus / (1 + sqrt(1 + 4 * left_variance * surplus)) + q_excess[k];
    a[k] = sqrt(left_variance + 1 / q[k] + 1 / square(q[k])) / spread[k];
    log_b[k] = centre[k] - (digamma(p[k]) - digamma(q[k])) / a[k];
    level[k] = log_b[k] + gb2_log_mean_ratio(a[k], p[k], q[k]);
  }
}
model {
  vector[n_closed] log_density;
  for (k in 1 : n_components) {
    vector[n_closed] joint = log(weight[k])
      + gb2_log_densities(log_cost, design * append_row(log_b[k], slope[k]), a[k], p[k], q[k]);
    if (k == 1) {
      log_density = joint;
    } else {
      log_density += log1p_exp(joint - log_density);
    }
    slope[k] ~ priors(prior_slope);
  }
  target += sum(log_density);

  if (n_components > 1) {
    weight ~ priors(prior_weight);
  }
  target += priors_lpdf(level | prior_level) + priors_lpdf(a | prior_a);
  target += priors_lpdf(p | prior_p) + priors_lpdf(q | prior_q);
  target += sum(log(a ./ spread)); // Jacobian from the spread to a
}
generated quantities {
  vector[n_components] intercept;
  array[n_components] vector[n_terms] coefficient;
  vector[n_closed] log_lik;
  matrix[n_closed, n_components - 1] membership; // probability of each component after the first
  vector[n_closed] y_rep;
  vector[n_open] y_future;
  {
    matrix[n_closed, n_components] claim_log_b;
    matrix[n_closed, n_components] joint;
    for (k in 1 : n_components) {
      coefficient[k] = slope[k] ./ covariate_unit;
      intercept[k] = level[k] - sum(covariate_mean' .* coefficient[k]);
      claim_log_b[ : , k] = design * append_row(log_b[k], slope[k]);
      joint[ : , k] = log(weight[k]) + gb2_log_densities(log_cost, claim_log_b[ : , k], a[k], p[k], q[k]);
    }
    log_lik = joint[ : , 1];
    for (k in 2 : n_components) {
      log_lik += log1p_exp(joint[ : , k] - log_lik);
    }
    for (k in 2 : n_components) {
      membership[ : , k - 1] = exp(joint[ : , k] - log_lik);
    }
    for (i in 1 : n_closed) {
      int k = categorical_rng(weight);
      y_rep[i] = gb2_rng(claim_log_b[i, k], a[k], p[k], q[k]);
    }
    for (i in 1 : n_open) {
      int k = categorical_rng(weight);
      y_future[i] = gb2_rng(open_design[i] * append_row(log_b[k], slope[k]), a[k], p[k], q[k]);
    }
  }
}
