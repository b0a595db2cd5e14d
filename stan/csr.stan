// The changing settlement rate model, for the cumulative amount C of origin w at age d:
//
//   log C[w, d] ~ Normal(mu[w, d], sigma[d])
//   mu[w, d] = log premium[w] + logelr + alpha[w] + beta[d] * (1 - gamma)^(w - 1)
//
// A positive gamma means that later origins settle faster.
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
}
data {
  #include data/meyers.stan
  vector[6] prior_gamma;
}
parameters {
  real<lower=prior_lower(prior_logelr), upper=prior_upper(prior_logelr)> logelr;
  vector<lower=prior_lower(prior_alpha), upper=prior_upper(prior_alpha)>[n_origins - 1] later_alpha;
  vector<lower=prior_lower(prior_beta), upper=prior_upper(prior_beta)>[n_ages - 1] earlier_beta;
  vector<lower=prior_lower(prior_variance_step), upper=prior_upper(prior_variance_step)>[n_ages] variance_step;
  real<lower=prior_lower(prior_gamma), upper=prior_upper(prior_gamma)> gamma;
  vector[n_shifts] shift;
}
transformed parameters {
  vector[n_origins] alpha = append_row(0, later_alpha);
  vector[n_ages] beta = append_row(earlier_beta, 0);
  vector[n_ages] sigma = falling_sigma(variance_step);
  vector[1 + n_shifts] shifts = append_row(0, shift);

  matrix[n_origins, n_ages] mu;
  for (w in 1 : n_origins) {
    for (d in 1 : n_ages) {
      mu[w, d] = log_premium[w] + logelr + alpha[w] + beta[d] * (1 - gamma) ^ (w - 1) + shifts[shift_of[w, d]];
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
  gamma ~ prior(prior_gamma);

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
    for (w in 1 : n_origins) {
      for (d in 1 : n_ages) {
        drawn[w, d] = amount_rng(mu[w, d], sigma[d]);
      }
    }
    y_future = at_cells(increments(amount, unknown, drawn), origin_future, age_future);
  }
}
