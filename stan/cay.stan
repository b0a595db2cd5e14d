// The correlated accident year model, for the cumulative amount C of origin w at age d:
//
//   log C[w, d] ~ Normal(mu[w, d], sigma[d])
//   mu[w, d] = log premium[w] + logelr + alpha[w] + beta[d] + rho * (log C[w - 1, d] - mu[w - 1, d])
//
// The first alpha and the last beta are zero. log_lik and y_rep are of cumulative amounts, y_future of increments.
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
  // A gap is a cell that is not fitted, above one that is. The next origin's mean depends on its residual.
  int<lower=0> n_gaps;
  array[n_gaps] int<lower=1> gap_origin;
  array[n_gaps] int<lower=1> gap_age;
  matrix[n_origins, n_ages] fitted;          // 1 or 0
  matrix[n_origins, n_ages] log_amount;      // zero where not fitted
  vector[6] prior_rho;                       // of (rho + 1) / 2
}
transformed data {
  matrix[n_origins, n_ages] in_model = fitted;
  for (g in 1 : n_gaps) {
    in_model[gap_origin[g], gap_age[g]] = 1;
  }
}
parameters {
  real<lower=prior_lower(prior_logelr), upper=prior_upper(prior_logelr)> logelr;
  vector<lower=prior_lower(prior_alpha), upper=prior_upper(prior_alpha)>[n_origins - 1] later_alpha;
  vector<lower=prior_lower(prior_beta), upper=prior_upper(prior_beta)>[n_ages - 1] earlier_beta;
  vector<lower=prior_lower(prior_variance_step), upper=prior_upper(prior_variance_step)>[n_ages] variance_step;
  real<lower=fmax(0, prior_lower(prior_rho)), upper=fmin(1, prior_upper(prior_rho))> rho_share;
  vector[n_gaps] gap_residual;               // in units of sigma
  vector[n_shifts] shift;
}
transformed parameters {
  vector[n_origins] alpha = append_row(0, later_alpha);
  vector[n_ages] beta = append_row(earlier_beta, 0);
  vector[n_ages] sigma = falling_sigma(variance_step);
  vector[1 + n_shifts] shifts = append_row(0, shift);

  real rho = 2 * rho_share - 1;
  matrix[n_origins, n_ages] level;
  matrix[n_origins, n_ages] mu;
  matrix[n_origins, n_ages] residual = rep_matrix(0, n_origins, n_ages);
  for (g in 1 : n_gaps) {
    residual[gap_origin[g], gap_age[g]] = sigma[gap_age[g]] * gap_residual[g];
  }
  for (w in 1 : n_origins) {
    for (d in 1 : n_ages) {
      level[w, d] = log_premium[w] + logelr + alpha[w] + beta[d] + shifts[shift_of[w, d]];
      mu[w, d] = w == 1 ? level[w, d] : correlated(level[w, d], rho, residual[w - 1, d]);
      if (fitted[w, d] == 1) residual[w, d] = log_amount[w, d] - mu[w, d];
    }
  }
  vector[n_known] mu_known = at_cells(mu, origin_known, age_known);
}
model {
  logelr ~ prior(prior_logelr);
  later_alpha ~ priors(prior_alpha);
  earlier_beta ~ priors(prior_beta);
  variance_step ~ priors(prior_variance_step);
  shift ~ priors(prior_shift);
  rho_share ~ prior(prior_rho);
  gap_residual ~ std_normal();

  target += sum(log_densities(y, mu_known, sigma[age_known]));
}
generated quantities {
  vector[n_known] log_lik = log_densities(y, mu_known, sigma[age_known]);
  vector[n_known] y_rep;
  vector[n_future] y_future;
  for (n in 1 : n_known) {
    y_rep[n] = amount_rng(mu_known[n], sigma[age_known[n]]);
  }
  {
    matrix[n_origins, n_ages] drawn;
    // An origin's drawn residual carries into the next origin's mean.
    for (d in 1 : n_ages) {
      real before = 0;
      for (w in 1 : n_origins) {
        real centre = correlated(level[w, d], rho, before);
        drawn[w, d] = in_model[w, d] == 1 ? exp(centre + residual[w, d]) : amount_rng(centre, sigma[d]);
        before = log(drawn[w, d]) - centre;
      }
    }
    y_future = at_cells(increments(amount, unknown, drawn), origin_future, age_future);
  }
}
