// State space (Dong, 2014, 2.4.2): the level and the development pattern walk from one origin to the next.
//
//   mu[i, j] += age_walk[i, j]
//   origin_effect[i] ~ Normal(origin_effect[i - 1], origin_walk_sd)
//   age_walk[i, j] ~ Normal(age_walk[i - 1, j], age_walk_sd)
data {
  int<lower=1> n_steps; // one fewer than the origins
  vector[6] prior_origin_walk_sd;
  vector[6] prior_age_walk_sd;
}
parameters {
  real<lower=fmax(0, prior_lower(prior_origin_walk_sd)), upper=prior_upper(prior_origin_walk_sd)> origin_walk_sd;
  real<lower=fmax(0, prior_lower(prior_age_walk_sd)), upper=prior_upper(prior_age_walk_sd)> age_walk_sd;
  vector[n_steps] origin_step; // in standard deviations
  matrix[n_steps, n_ages] age_step;
}
transformed parameters {
  origin_effect += append_row(0, origin_walk_sd * cumulative_sum(origin_step));
  matrix[n_origins, n_ages] age_walk;
  for (j in 1 : n_ages) {
    age_walk[ : , j] = append_row(0, age_walk_sd * cumulative_sum(age_step[ : , j]));
  }
}
model {
  origin_walk_sd ~ prior(prior_origin_walk_sd);
  age_walk_sd ~ prior(prior_age_walk_sd);
  origin_step ~ std_normal();
  to_vector(age_step) ~ std_normal();
}
