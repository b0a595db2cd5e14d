// The fast twin of dependent_gamma.stan c83624edb550ca6e
// It samples the cells' means, as distances in standard errors from a rough fit, and integrates the rates of the
// pooling distributions out.
functions {
#include functions/priors.stan
#include functions/poisson_latents.stan
#include functions/dependent_gamma.stan

  // Each row of x is a sample from a gamma whose rate has the gamma prior `rate` and is integrated out.
  real pooled_gamma_lpdf(matrix x, matrix log_x, vector shape, data vector rate) {
    int K = cols(x);
    vector[K] ones = rep_vector(1, K);
    return sum(lgamma(K * shape + rate[2]) - K * lgamma(shape) + (shape - 1) .* (log_x * ones)
               - (K * shape + rate[2]) .* log(rate[3] + x * ones));
  }

  // The logarithm of a gamma variable has a left tail as long as 1 / shape. This map is the identity on the
  // right and has that slope on the left, so the sampler sees the same tail whatever the shape.
  vector stretch(vector x, vector shape) {
    return x - (inv(shape) - 1) .* log1p_exp(-x - log1p(inv(shape)));
  }

  real stretch_log_slope(vector x, vector shape) {
    return sum(log1p((inv(shape) - 1) .* inv_logit(-x - log1p(inv(shape)))));
  }
}
data {
#include data/dependent_gamma.stan

  // A rough fit, which centres the sampler's coordinates and leaves the posterior as it is.
  array[n_triangles] int<lower=1, upper=n_ages> peak_age;  // the age with the largest mean
  matrix[n_origins, n_triangles] rough_log_peak;           // each origin's log mean at that age
  matrix[n_ages, n_triangles] rough_log_pattern;           // each age's log mean relative to it
}
transformed data {
  int n_columns = n_ages * n_triangles;
  array[n_past] int past_origin = cell_origin[1:n_past];
  array[n_past] int past_age = cell_age[1:n_past];
  matrix[n_origins, n_ages] share_known = rep_matrix(0, n_origins, n_ages);
  vector[n_columns] known_by_age = rep_vector(0, n_columns);
  for (n in 1:n_observed) {
    known_by_age[cell_age[observed[n]]] += 1;
    share_known[(cell_origin[observed[n]] - 1) % n_origins + 1, (cell_age[observed[n]] - 1) % n_ages + 1]
      += 1.0 / n_triangles;
  }

  // Positions in to_vector(beta): their ages and triangles, each triangle's peak age, and the others.
  int n_other = n_columns - n_triangles;
  array[n_columns] int age_of;
  array[n_columns] int triangle_of;
  array[n_triangles] int peak;
  array[n_other] int other;
  vector[n_triangles] rough_level;
  for (k in 1:n_triangles) {
    for (j in 1:n_ages) {
      age_of[(k - 1) * n_ages + j] = j;
      triangle_of[(k - 1) * n_ages + j] = k;
    }
    peak[k] = (k - 1) * n_ages + peak_age[k];
    for (j in 1:(n_ages - 1)) other[(k - 1) * (n_ages - 1) + j] = (k - 1) * n_ages + j + (j >= peak_age[k]);
    rough_level[k] = exp(mean(col(rough_log_peak, k)));
  }
}
parameters {
  // The data pin the means alpha * pi and say little about gamma or the scale that alpha and 1 / pi share.
  // So the means are sampled as distances from the rough fit, in standard errors.
  vector[n_columns] gamma_score;
  vector[n_triangles] scale_score;  // the shared scale, through beta at the peak age
  vector[n_columns - n_triangles] age_score;
  matrix[n_origins, n_triangles] origin_score;

  vector<lower=fmax(0, prior_lower(prior_alpha_shape)),
         upper=prior_upper(prior_alpha_shape)>[n_origins] alpha_shape;
  vector<lower=fmax(0, prior_lower(prior_beta_shape)),
         upper=prior_upper(prior_beta_shape)>[n_ages] beta_shape;
  vector<lower=fmax(0, prior_lower(prior_gamma_shape)),
         upper=prior_upper(prior_gamma_shape)>[n_ages] gamma_shape;
}
transformed parameters {
  matrix[n_origins, n_triangles] alpha;
  matrix[n_ages, n_triangles] log_beta;
  matrix[n_ages, n_triangles] gamma
    = to_matrix(exp(stretch(gamma_score, gamma_shape[age_of])), n_ages, n_triangles);
  real log_jacobian = sum(log(gamma)) + stretch_log_slope(gamma_score, gamma_shape[age_of]);
  {
    vector[n_columns] gammas = to_vector(lags * gamma);
    vector[n_columns] least = gammas ./ (1 + gammas);                      // 1 / pi, were beta zero
    vector[n_columns] precision = square(1 + gammas) ./ (1 + 2 * gammas);  // 1 / (alpha * squared c.v.)
    vector[n_columns] log_betas;
    // Under a small shape a beta can be too small for floating point. Below `deep` the log of a softplus is its
    // argument, so the rest of the way down is added on logs.
    real deep = -30;

    // No beta may be negative, which puts a floor under the shared scale. `hurdle` is how far above the peak
    // age's own floor the highest one lies, in standard errors, and `scale_score` counts from there.
    vector[n_triangles] floor_error = inv_sqrt(1 + known_by_age[peak] .* precision[peak] .* rough_level);
    vector[n_columns] floors = (least .* exp(to_vector(rough_log_pattern)) - least[peak][triangle_of])
                               ./ floor_error[triangle_of];
    vector[n_triangles] hurdle;
    for (k in 1:n_triangles) hurdle[k] = log_sum_exp(floors[((k - 1) * n_ages + 1):(k * n_ages)]);
    vector[n_triangles] height = exp(scale_score) ./ floor_error;
    vector[n_triangles] peak_score = hurdle + height + log(height);
    vector[n_triangles] peak_room = stretch(peak_score, beta_shape[peak_age]);
    vector[n_triangles] slack = floor_error .* log1p_exp(fmax(peak_room, deep));
    vector[n_triangles] scale = least[peak] + slack;   // 1 / pi at the peak age
    vector[n_triangles] level = scale .* rough_level;  // a typical alpha
    log_betas[peak] = log((1 + gammas[peak]) .* slack) + fmin(peak_room - deep, 0);
    log_jacobian += sum(log((1 + gammas[peak]) .* floor_error .* (1 + height)) + log_inv_logit(peak_room))
                    + stretch_log_slope(peak_score, beta_shape[peak_age]);

    // The softplus keeps beta positive, and is the identity a few standard errors away from that bound.
    vector[n_columns] age_variance = inv(1 + known_by_age .* precision .* level[triangle_of]);
    vector[n_other] age_error = sqrt(age_variance[other] + age_variance[peak][triangle_of[other]]);
    vector[n_other] bound = log(scale[triangle_of[other]] ./ least[other])
                            - to_vector(rough_log_pattern)[other];
    vector[n_other] room_score = bound ./ age_error - age_score;
    vector[n_other] room = stretch(room_score, beta_shape[age_of[other]]);
    vector[n_other] excess = age_error .* log1p_exp(fmax(room, deep));
    log_betas[other] = log(gammas[other] .* expm1(excess)) + fmin(room - deep, 0);
    log_beta = to_matrix(log_betas, n_ages, n_triangles);
    log_jacobian += sum(log(gammas[other] .* age_error) + excess + log_inv_logit(room))
                    + stretch_log_slope(room_score, beta_shape[age_of[other]]);

    // Where the pattern lies above the rough one, the origins' levels lie below theirs.
    vector[n_columns] pattern_shift = rep_vector(0, n_columns);
    pattern_shift[other] = bound - excess;
    matrix[n_origins, n_triangles] weight = share_known * to_matrix(precision, n_ages, n_triangles);
    matrix[n_origins, n_triangles] shift
      = share_known * to_matrix(precision .* pattern_shift, n_ages, n_triangles);
    matrix[n_origins, n_triangles] origin_error = inv_sqrt(1 + diag_post_multiply(weight, level));
    alpha = diag_post_multiply(exp(rough_log_peak - shift ./ weight + origin_error .* origin_score), scale);
    log_jacobian += sum(log(alpha .* origin_error));
  }
  matrix[n_ages, n_triangles] beta = exp(log_beta);
}
model {
  vector[n_past] base = to_vector(alpha)[past_origin];  // each cell's alpha
  vector[n_past] latent_mean = base .* to_vector(gamma)[past_age];
  vector[n_past] log_rate = to_vector(log(beta + lags * gamma))[past_age];
  log_y ~ summed_over_z(base, latent_mean, log_rate, known, start, earlier, later, season);

  alpha ~ pooled_gamma(log(alpha), alpha_shape, prior_alpha_rate);
  beta ~ pooled_gamma(log_beta, beta_shape, prior_beta_rate);
  gamma ~ pooled_gamma(log(gamma), gamma_shape, prior_gamma_rate);
  alpha_shape ~ priors(prior_alpha_shape);
  beta_shape ~ priors(prior_beta_shape);
  gamma_shape ~ priors(prior_gamma_shape);
  target += log_jacobian;
}
generated quantities {
  matrix[n_triangles, n_origins] alpha_star = expected_ultimates(alpha, beta, lags * gamma);
  matrix[n_triangles, n_ages] pi_star = shares_by_age(beta, lags * gamma);
  matrix[n_triangles, n_pairs] rho;  // the correlation of two ages of one origin
  real log_weight;
  vector[n_observed] log_lik;  // each cell given its origin's earlier cells, with Z summed out
  vector[n_observed] y_rep;    // with fresh Z
  vector[n_unknown] y_future;  // with the posterior Z of the known cells
  if (n_pairs > 0) rho = age_correlations(gamma, lags, pair_first, pair_second);
  {
    vector[n_cells] shape = to_vector(alpha)[cell_origin];
    vector[n_cells] z_mean = shape .* to_vector(gamma)[cell_age];
    vector[n_cells] rate = to_vector(beta + lags * gamma)[cell_age];
    matrix[n_past, 3] exact = exact_sum_rng(log_y, shape, z_mean, rate, known, start, earlier, later, season,
                                            particles);
    log_lik = exact[observed, 2];
    log_weight = sum(exact[:, 3]);

    vector[n_cells] z = to_vector(poisson_rng(z_mean));
    y_rep = to_vector(gamma_rng((shape + window_sum(z, cell_window))[observed], rate[observed]));
    z[1:n_past] = exact[:, 1];
    if (n_unknown > 0) y_future = to_vector(gamma_rng((shape + window_sum(z, cell_window))[unknown], rate[unknown]));
  }
}
