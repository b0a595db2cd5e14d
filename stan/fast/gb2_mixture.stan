// The fast twin of gb2_mixture.stan e023454fa33e1bdd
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

  // A component's weight times its density of each log cost. Plain exp and log are much faster on a
  // long vector than log1p_exp and log_sum_exp, and overflow only where the posterior is negligible.
  vector joint_density(vector log_cost, vector log_b, real weight, real a, real p, real q) {
    vector[rows(log_cost)] x = a * (log_cost - log_b);
    return exp(p * x - (p + q) * log(1 + exp(x)) + (log(weight * a) - lbeta(p, q)));
  }

  // A cost for each of n claims, whose log b under each component is a row of log_b.
  vector costs_rng(int n, matrix log_b, vector weight, vector a, vector p, vector q) {
    vector[n] u = to_vector(uniform_rng(rep_vector(0, n), 1));
    vector[n] own_log_b = log_b[ : , 1];
    vector[n] own_a = rep_vector(a[1], n);
    vector[n] own_p = rep_vector(p[1], n);
    vector[n] own_q = rep_vector(q[1], n);
    for (k in 2 : rows(weight)) {
      // 1 for the claims that fall in component k or a later one, else 0.
      vector[n] moves = ceil(u - sum(weight[1 : k - 1]));
      own_log_b += moves .* (log_b[ : , k] - log_b[ : , k - 1]);
      own_a += moves * (a[k] - a[k - 1]);
      own_p += moves * (p[k] - p[k - 1]);
      own_q += moves * (q[k] - q[k - 1]);
    }
    // As gb2_rng, for all claims at once.
    vector[n] log_top = log(to_vector(gamma_rng(own_p + 1, 1))) - to_vector(exponential_rng(own_p));
    vector[n] log_bottom = log(to_vector(gamma_rng(own_q + 1, 1))) - to_vector(exponential_rng(own_q));
    return exp(own_log_b + (log_top - log_bottom) ./ own_a);
  }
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
  vector[n_closed] density = rep_vector(0, n_closed);
  for (k in 1 : n_components) {
    vector[n_closed] claim_log_b = design * append_row(log_b[k], slope[k]);
    density += joint_density(log_cost, claim_log_b, weight[k], a[k], p[k], q[k]);
    slope[k] ~ priors(prior_slope);
  }
  target += sum(log(density));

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
    matrix[1 + n_terms, n_components] effects;
    matrix[n_closed, n_components] joint;
    for (k in 1 : n_components) {
      coefficient[k] = slope[k] ./ covariate_unit;
      intercept[k] = level[k] - sum(covariate_mean' .* coefficient[k]);
      effects[ : , k] = append_row(log_b[k], slope[k]);
    }
    matrix[n_closed, n_components] closed_log_b = design * effects;
    for (k in 1 : n_components) {
      vector[n_closed] claim_log_b = closed_log_b[ : , k];
      joint[ : , k] = joint_density(log_cost, claim_log_b, weight[k], a[k], p[k], q[k]);
    }
    vector[n_closed] density = joint * rep_vector(1, n_components);
    log_lik = log(density) - log_cost; // with the Jacobian from logs to costs
    for (k in 2 : n_components) {
      membership[ : , k - 1] = joint[ : , k] ./ density;
    }
    y_rep = costs_rng(n_closed, closed_log_b, weight, a, p, q);
    if (n_open > 0) {
      matrix[n_open, n_components] open_log_b = open_design * effects;
      y_future = costs_rng(n_open, open_log_b, weight, a, p, q);
    }
  }
}
