// GB2 model of the amount y paid for origin i at age j, with a development pattern that drifts, jumps, or both:
//
//   y[i, j] ~ GB2(a, b[i, j], p, q), with b[i, j] such that the mean is exp(mu[i, j])
//   mu[i, j] = log exposure[i] + intercept + origin_effect[i] + age_effect[j] + age_walk[i, j]
//              + regime_shift[j], for the origins of the second regime
//   state space:  origin_effect[i] ~ Normal(origin_effect[i - 1], origin_walk_sd)
//                 age_walk[i, j] ~ Normal(age_walk[i - 1, j], age_walk_sd)
//
// The threshold between the regimes is known. Parts that the options switch off have size zero.
// Reference: Dong (2014), Bayesian Analysis of Reserving Models and Applications, 2.4.2, models 2 to 6.
functions {
  #include functions/priors.stan
  #include functions/cells.stan
  #include functions/gb2.stan

  // To change the distribution, change both of these. The fit, log_lik, y_rep and y_future follow.

  // The log density of each amount, given its log. A cell takes the shapes of its `regime`.
  vector log_densities(vector log_y, vector mu, array[] int regime, vector a, vector p, vector q) {
    matrix[rows(log_y), rows(a)] under;
    for (r in 1 : rows(a)) {
      vector[rows(log_y)] log_b = mu - gb2_log_mean_ratio(a[r], p[r], q[r]);
      under[ : , r] = gb2_log_densities(log_y, log_b, a[r], p[r], q[r]);
    }
    vector[rows(log_y)] log_density;
    for (n in 1 : rows(log_y)) {
      log_density[n] = under[n, regime[n]];
    }
    return log_density;
  }

  real amount_rng(real mu, real a, real p, real q) {
    real log_b = mu - gb2_log_mean_ratio(a, p, q);
    return gb2_rng(log_b, a, p, q);
  }
}
data {
  // As in cellwise/data.stan, which describes them.
  int<lower=1> n_origins;
  int<lower=1> n_ages;
  int<lower=1> n_known;
  array[n_known] int<lower=1, upper=n_origins> origin_known;
  array[n_known] int<lower=1, upper=n_ages> age_known;
  vector[n_known] y;
  int<lower=0> n_future;
  array[n_future] int<lower=1, upper=n_origins> origin_future;
  array[n_future] int<lower=1, upper=n_ages> age_future;
  matrix[n_origins, n_ages] log_offset;
  int<lower=0> n_origin_terms;
  int<lower=0> n_age_terms;
  matrix[n_origins, n_origin_terms] origin_contrasts;
  matrix[n_ages, n_age_terms] age_contrasts;
  vector[6] prior_intercept;
  vector[6] prior_origin;
  vector[6] prior_age;

  int<lower=0, upper=1> has_walks;
  int<lower=0, upper=1> has_regimes;
  int<lower=1, upper=2> n_shapes; // 2 if each regime has its own a, p and q
  array[n_origins] int<lower=1, upper=2> regime_of;
  array[n_ages] int<lower=1, upper=n_ages> shift_from; // ages that the second regime has not reached keep its last shift

  vector[6] prior_origin_walk_sd;
  vector[6] prior_age_walk_sd;
  vector[6] prior_regime_shift;
  vector[6] prior_regime_jump;
  vector[6] prior_a;
  vector[6] prior_p;
  vector[6] prior_q;
}
transformed data {
  vector[n_known] log_y = log(y);
  array[n_origins] int shapes_of;
  for (i in 1 : n_origins) {
    shapes_of[i] = min(regime_of[i], n_shapes);
  }
  array[n_known] int shapes_known = shapes_of[origin_known];
}
parameters {
  real intercept;
  vector[n_origin_terms] origin_coefficient; // none in the state space
  vector[n_age_terms] age_coefficient;
  vector<lower=fmax(0, prior_lower(prior_origin_walk_sd)), upper=prior_upper(prior_origin_walk_sd)>[has_walks] origin_walk_sd;
  vector<lower=fmax(0, prior_lower(prior_age_walk_sd)), upper=prior_upper(prior_age_walk_sd)>[has_walks] age_walk_sd;
  vector[has_walks * (n_origins - 1)] origin_step; // in standard deviations
  matrix[has_walks * (n_origins - 1), n_ages] age_step;
  vector[has_regimes * n_ages] age_shift;
  vector[has_regimes * has_walks] regime_jump; // without free origin effects, the second regime needs its own level
  vector<lower=fmax(0, prior_lower(prior_p)), upper=prior_upper(prior_p)>[n_shapes] p;
  vector<lower=fmax(0, prior_lower(prior_q)), upper=prior_upper(prior_q)>[n_shapes] q;
  vector<lower=inv(q)>[n_shapes] a; // a finite mean needs a q > 1
}
transformed parameters {
  vector[n_origins] origin_effect = origin_contrasts * origin_coefficient;
  vector[n_ages] age_effect = age_contrasts * age_coefficient;
  vector[has_regimes * n_ages] regime_shift = age_shift + sum(regime_jump);
  matrix[n_origins, n_ages] age_walk = rep_matrix(0, n_origins, n_ages);
  if (has_walks) {
    origin_effect = append_row(0, origin_walk_sd[1] * cumulative_sum(origin_step));
    for (j in 1 : n_ages) {
      age_walk[ : , j] = append_row(0, age_walk_sd[1] * cumulative_sum(age_step[ : , j]));
    }
  }

  matrix[n_origins, n_ages] mu;
  for (i in 1 : n_origins) {
    for (j in 1 : n_ages) {
      mu[i, j] = log_offset[i, j] + intercept + origin_effect[i] + age_effect[j] + age_walk[i, j]
                 + (regime_of[i] == 2 ? regime_shift[shift_from[j]] : 0);
    }
  }
  vector[n_known] mu_known = at_cells(mu, origin_known, age_known);
}
model {
  intercept ~ prior(prior_intercept);
  origin_coefficient ~ priors(prior_origin);
  age_coefficient ~ priors(prior_age);
  origin_walk_sd ~ priors(prior_origin_walk_sd);
  age_walk_sd ~ priors(prior_age_walk_sd);
  origin_step ~ std_normal();
  to_vector(age_step) ~ std_normal();
  age_shift ~ priors(prior_regime_shift);
  regime_jump ~ priors(prior_regime_jump);
  a ~ priors(prior_a);
  p ~ priors(prior_p);
  q ~ priors(prior_q);

  target += sum(log_densities(log_y, mu_known, shapes_known, a, p, q));
}
generated quantities {
  vector[n_shapes] tail_index = a .* q; // moments of lower order exist
  vector[n_origins] shape_of = to_vector(shapes_of);
  vector[n_future] mu_future = at_cells(mu, origin_future, age_future);
  vector[n_known] log_lik = log_densities(log_y, mu_known, shapes_known, a, p, q);
  vector[n_known] y_rep;
  vector[n_future] y_future;
  for (n in 1 : n_known) {
    int r = shapes_known[n];
    y_rep[n] = amount_rng(mu_known[n], a[r], p[r], q[r]);
  }
  for (n in 1 : n_future) {
    int r = shapes_of[origin_future[n]];
    y_future[n] = amount_rng(mu_future[n], a[r], p[r], q[r]);
  }
}
