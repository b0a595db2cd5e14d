// The integrated paid and incurred model, for cumulative paid P and incurred I of origin w at age d:
//
//   log P[w, d] ~ Normal(mu[w, d], sigma[d])
//   mu[w, d] = log premium[w] + logelr + alpha[w] + beta[d] * (1 - gamma)^(w - 1)
//   log I[w, d] ~ Normal(incurred_mu[w, d], incurred_sigma[d])
//   incurred_mu[w, d] = log premium[w] + logelr + alpha[w] + incurred_beta[d]
//                       + rho * (log I[w - 1, d] - incurred_mu[w - 1, d])
//
// The first alpha and the last incurred beta are zero. log_lik and y_rep are of cumulative amounts, paid and then
// incurred; y_future and incurred_future are of increments.
//
// Reference: Meyers (2019), Stochastic Loss Reserving Using Bayesian MCMC Models.
functions {
  #include functions/priors.stan
  #include functions/cells.stan
  #include functions/cumulative.stan

  // To change the distribution, change both of these. The fit, log_lik, y_rep and y_future follow.
  vector log_densities(vector y, vector mu, vector sigma) {
    vector[rows(y)] log_density;
    for (n in 1 : rows(y)) {
      log_density[n] = normal_lpdf(log(y[n]) | mu[n], sigma[n]);
    }
    return log_density - log(y);
  }

  real amount_rng(real mu, real sigma) {
    return exp(normal_rng(mu, sigma));
  }

  // A cell's mean, given the residual of the origin before it at the same age.
  real correlated(real level, real rho, real residual_before) {
    return level + rho * residual_before;
  }
}
data {
  #include data/meyers.stan
  vector[6] prior_gamma;

  // The same for incurred.
  int<lower=1> incurred_n_known;
  array[incurred_n_known] int<lower=1> incurred_origin_known;
  array[incurred_n_known] int<lower=1> incurred_age_known;
  vector<lower=0>[incurred_n_known] incurred_y;
  matrix[n_origins, n_ages] incurred_amount;
  matrix[n_origins, n_ages] incurred_unknown;
  array[n_origins, n_ages] int<lower=1> incurred_shift_of;
  // A gap is a cell that is not fitted, above one that is. The next origin's mean depends on its residual.
  int<lower=0> n_gaps;
  array[n_gaps] int<lower=1> gap_origin;
  array[n_gaps] int<lower=1> gap_age;
  matrix[n_origins, n_ages] incurred_fitted; // 1 or 0
  matrix[n_origins, n_ages] incurred_log_amount; // zero where not fitted
  vector[6] prior_rho;                       // of (rho + 1) / 2
}
transformed data {
  matrix[n_origins, n_ages] in_model = incurred_fitted;
  for (g in 1 : n_gaps) {
    in_model[gap_origin[g], gap_age[g]] = 1;
  }
}
parameters {
  real<lower=prior_lower(prior_logelr), upper=prior_upper(prior_logelr)> logelr;
  vector<lower=prior_lower(prior_alpha), upper=prior_upper(prior_alpha)>[n_origins - 1] later_alpha;
  vector<lower=prior_lower(prior_beta), upper=prior_upper(prior_beta)>[n_ages] beta;
  vector<lower=prior_lower(prior_beta), upper=prior_upper(prior_beta)>[n_ages - 1] earlier_incurred_beta;
  vector<lower=prior_lower(prior_variance_step), upper=prior_upper(prior_variance_step)>[n_ages] variance_step;
  vector<lower=prior_lower(prior_variance_step), upper=prior_upper(prior_variance_step)>[n_ages]
      incurred_variance_step;
  real<lower=prior_lower(prior_gamma), upper=prior_upper(prior_gamma)> gamma;
  real<lower=fmax(0, prior_lower(prior_rho)), upper=fmin(1, prior_upper(prior_rho))> rho_share;
  vector[n_gaps] gap_residual;               // in units of sigma
  vector[n_shifts] shift;
}
transformed parameters {
  vector[n_origins] alpha = append_row(0, later_alpha);
  vector[n_ages] incurred_beta = append_row(earlier_incurred_beta, 0);
  vector[n_ages] sigma = falling_sigma(variance_step);
  vector[n_ages] incurred_sigma = falling_sigma(incurred_variance_step);
  vector[1 + n_shifts] shifts = append_row(0, shift);

  matrix[n_origins, n_ages] mu;
  for (w in 1 : n_origins) {
    for (d in 1 : n_ages) {
      mu[w, d] = log_premium[w] + logelr + alpha[w] + beta[d] * (1 - gamma) ^ (w - 1) + shifts[shift_of[w, d]];
    }
  }
  vector[n_known] mu_known = at_cells(mu, origin_known, age_known);

  real rho = 2 * rho_share - 1;
  matrix[n_origins, n_ages] level;
  matrix[n_origins, n_ages] incurred_mu;
  matrix[n_origins, n_ages] residual = rep_matrix(0, n_origins, n_ages);
  for (g in 1 : n_gaps) {
    residual[gap_origin[g], gap_age[g]] = incurred_sigma[gap_age[g]] * gap_residual[g];
  }
  for (w in 1 : n_origins) {
    for (d in 1 : n_ages) {
      level[w, d] = log_premium[w] + logelr + alpha[w] + incurred_beta[d] + shifts[incurred_shift_of[w, d]];
      incurred_mu[w, d] = w == 1 ? level[w, d] : correlated(level[w, d], rho, residual[w - 1, d]);
      if (incurred_fitted[w, d] == 1) residual[w, d] = incurred_log_amount[w, d] - incurred_mu[w, d];
    }
  }
  vector[incurred_n_known] incurred_mu_known = at_cells(incurred_mu, incurred_origin_known, incurred_age_known);
}
model {
  logelr ~ prior(prior_logelr);
  later_alpha ~ priors(prior_alpha);
  beta ~ priors(prior_beta);
  earlier_incurred_beta ~ priors(prior_beta);
  variance_step ~ priors(prior_variance_step);
  incurred_variance_step ~ priors(prior_variance_step);
  shift ~ priors(prior_shift);
  gamma ~ prior(prior_gamma);
  rho_share ~ prior(prior_rho);
  gap_residual ~ std_normal();

  target += sum(log_densities(y, mu_known, sigma[age_known]));
  target += sum(log_densities(incurred_y, incurred_mu_known, incurred_sigma[incurred_age_known]));
}
generated quantities {
  vector[n_known + incurred_n_known] log_lik
      = append_row(log_densities(y, mu_known, sigma[age_known]),
                   log_densities(incurred_y, incurred_mu_known, incurred_sigma[incurred_age_known]));
  vector[n_known + incurred_n_known] y_rep;
  vector[n_future] y_future;
  vector[n_future] incurred_future;
  for (n in 1 : n_known) {
    y_rep[n] = amount_rng(mu_known[n], sigma[age_known[n]]);
  }
  for (n in 1 : incurred_n_known) {
    y_rep[n_known + n] = amount_rng(incurred_mu_known[n], incurred_sigma[incurred_age_known[n]]);
  }
  {
    matrix[n_origins, n_ages] drawn;
    for (w in 1 : n_origins) {
      for (d in 1 : n_ages) {
        drawn[w, d] = amount_rng(mu[w, d], sigma[d]);
      }
    }
    y_future = at_cells(increments(amount, unknown, drawn), origin_future, age_future);

    // An origin's drawn residual carries into the next origin's mean.
    for (d in 1 : n_ages) {
      real before = 0;
      for (w in 1 : n_origins) {
        real centre = correlated(level[w, d], rho, before);
        drawn[w, d] = in_model[w, d] == 1 ? exp(centre + residual[w, d]) : amount_rng(centre, incurred_sigma[d]);
        before = log(drawn[w, d]) - centre;
      }
    }
    incurred_future = at_cells(increments(incurred_amount, incurred_unknown, drawn), origin_future, age_future);
  }
}
