// The dependent gamma model of Nieto-Barajas and Targino, for origin i, age j and triangle k:
//
//   X[i,j,k] ~ gamma(alpha[i,k] + sum_l Z[i,j-l*s,k],  beta[j,k] + sum_l gamma[j-l*s,k]),   l = 0, ..., p
//   Z[i,j,k] ~ Poisson(alpha[i,k] * gamma[j,k])
//   alpha[i,k] ~ gamma(alpha_shape[i], a rate for origin i) across triangles; beta and gamma likewise by age
//
// NUTS explores the posterior with Z summed out by a saddlepoint approximation. Generated quantities then
// draw the integer Z and give each draw a `log_weight`: the exact likelihood over the approximate one.
// Resampled by that weight, as pystanres does, the draws are from the exact posterior.
functions {
  #include functions/priors.stan
  #include functions/poisson_latents.stan

  // Each row of x is a sample from a gamma whose rate has the gamma prior `rate` and is integrated out.
  real pooled_gamma_lpdf(matrix x, vector shape, data vector rate) {
    int K = cols(x);
    vector[K] ones = rep_vector(1, K);
    return sum(lgamma(K * shape + rate[2]) - K * lgamma(shape) + (shape - 1) .* (log(x) * ones)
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
  int<lower=1> n_triangles;
  int<lower=1> n_origins;
  int<lower=1> n_ages;
  int<lower=0> p;       // the order of dependence
  int<lower=1> season;  // s: the ages between one lag and the next

  // Every cell of every triangle. The first n_past run up to each origin's last known cell, in the layout
  // that functions/poisson_latents.stan describes.
  int<lower=1> n_cells;
  int<lower=1> n_past;
  int<lower=1> n_past_ages;
  array[n_cells] int<lower=1> cell_origin;  // position in to_vector(alpha)
  array[n_cells] int<lower=1> cell_age;     // position in to_vector(beta)
  array[p + 1, n_cells] int<lower=1> cell_window;
  array[n_past_ages + 1] int<lower=1> start;
  array[p + 1, n_past] int<lower=1> earlier;
  array[p + 1, n_past] int<lower=1> later;

  int<lower=1> n_observed;
  array[n_observed] int<lower=1, upper=n_past> observed;
  vector<lower=0>[n_observed] y;
  int<lower=0> n_unknown;
  array[n_unknown] int<lower=1, upper=n_cells> unknown;

  // The pairs of ages whose correlation is reported.
  int<lower=0> n_pairs;
  array[n_pairs] int<lower=1> pair_first;
  array[n_pairs] int<lower=1> pair_second;

  // A rough fit, which centres the sampler's coordinates and leaves the posterior as it is.
  array[n_triangles] int<lower=1, upper=n_ages> peak_age;  // the age with the largest mean
  matrix[n_origins, n_triangles] rough_log_peak;           // each origin's log mean at that age
  matrix[n_ages, n_triangles] rough_log_pattern;           // each age's log mean relative to it

  int<lower=2> particles;

  vector[6] prior_alpha_shape;
  vector[6] prior_alpha_rate;
  vector[6] prior_beta_shape;
  vector[6] prior_beta_rate;
  vector[6] prior_gamma_shape;
  vector[6] prior_gamma_rate;
}
transformed data {
  int n_columns = n_ages * n_triangles;
  array[n_past] int past_origin = cell_origin[1:n_past];
  array[n_past] int past_age = cell_age[1:n_past];
  vector[n_past] known = rep_vector(0, n_past);
  vector[n_past] log_y = rep_vector(0, n_past);
  matrix[n_origins, n_ages] share_known = rep_matrix(0, n_origins, n_ages);
  vector[n_columns] known_by_age = rep_vector(0, n_columns);
  for (n in 1:n_observed) {
    known[observed[n]] = 1;
    log_y[observed[n]] = log(y[n]);
    known_by_age[cell_age[observed[n]]] += 1;
    share_known[(cell_origin[observed[n]] - 1) % n_origins + 1, (cell_age[observed[n]] - 1) % n_ages + 1]
      += 1.0 / n_triangles;
  }

  // lags * gamma adds up the gammas that an age draws on; pair_lags * gamma, those that two ages share.
  matrix[n_ages, n_ages] lags = rep_matrix(0, n_ages, n_ages);
  for (j in 1:n_ages) for (l in 0:min(p, (j - 1) %/% season)) lags[j, j - l * season] = 1;
  matrix[n_pairs, n_ages] pair_lags;
  for (n in 1:n_pairs) pair_lags[n] = lags[pair_first[n]] .* lags[pair_second[n]];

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
  matrix[n_ages, n_triangles] beta;
  matrix[n_ages, n_triangles] gamma
    = to_matrix(exp(stretch(gamma_score, gamma_shape[age_of])), n_ages, n_triangles);
  real log_jacobian = sum(log(gamma)) + stretch_log_slope(gamma_score, gamma_shape[age_of]);
  {
    vector[n_columns] gammas = to_vector(lags * gamma);
    vector[n_columns] least = gammas ./ (1 + gammas);                      // 1 / pi, were beta zero
    vector[n_columns] precision = square(1 + gammas) ./ (1 + 2 * gammas);  // 1 / (alpha * squared c.v.)
    vector[n_columns] betas;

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
    vector[n_triangles] slack = floor_error .* log1p_exp(peak_room);
    vector[n_triangles] scale = least[peak] + slack;   // 1 / pi at the peak age
    vector[n_triangles] level = scale .* rough_level;  // a typical alpha
    betas[peak] = (1 + gammas[peak]) .* slack;
    log_jacobian += sum(log((1 + gammas[peak]) .* floor_error .* (1 + height)) + log_inv_logit(peak_room))
                    + stretch_log_slope(peak_score, beta_shape[peak_age]);

    // The softplus keeps beta positive, and is the identity a few standard errors away from that bound.
    vector[n_columns] age_variance = inv(1 + known_by_age .* precision .* level[triangle_of]);
    vector[n_other] age_error = sqrt(age_variance[other] + age_variance[peak][triangle_of[other]]);
    vector[n_other] bound = log(scale[triangle_of[other]] ./ least[other])
                            - to_vector(rough_log_pattern)[other];
    vector[n_other] room_score = bound ./ age_error - age_score;
    vector[n_other] room = stretch(room_score, beta_shape[age_of[other]]);
    vector[n_other] excess = age_error .* log1p_exp(room);
    betas[other] = gammas[other] .* expm1(excess);
    beta = to_matrix(betas, n_ages, n_triangles);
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
}
model {
  vector[n_past] base = to_vector(alpha)[past_origin];  // each cell's alpha
  vector[n_past] latent_mean = base .* to_vector(gamma)[past_age];
  vector[n_past] log_scaled = to_vector(log(beta + lags * gamma))[past_age] + log_y;
  vector[n_past] tilt = saddlepoint_tilt(base, latent_mean, log_scaled, known, start, earlier, later, season);
  target += sum(saddlepoint_terms(tilt, base, latent_mean, log_scaled, known, start, earlier, later, season));

  alpha ~ pooled_gamma(alpha_shape, prior_alpha_rate);
  beta ~ pooled_gamma(beta_shape, prior_beta_rate);
  gamma ~ pooled_gamma(gamma_shape, prior_gamma_rate);
  alpha_shape ~ priors(prior_alpha_shape);
  beta_shape ~ priors(prior_beta_shape);
  gamma_shape ~ priors(prior_gamma_shape);
  target += log_jacobian;
}
generated quantities {
  matrix[n_triangles, n_origins] alpha_star;  // the expected ultimate
  matrix[n_triangles, n_ages] pi_star;        // the share of it that falls at each age
  matrix[n_triangles, n_pairs] rho;           // the correlation of two ages of one origin
  real log_weight;
  vector[n_observed] log_lik;  // each cell given its origin's earlier cells, with Z summed out
  vector[n_observed] y_rep;    // with fresh Z
  vector[n_unknown] y_future;  // with the posterior Z of the known cells
  {
    matrix[n_ages, n_triangles] gammas = lags * gamma;
    matrix[n_ages, n_triangles] pattern = (1 + gammas) ./ (beta + gammas);
    row_vector[n_triangles] total = rep_row_vector(1, n_ages) * pattern;
    alpha_star = diag_post_multiply(alpha, total)';
    pi_star = diag_post_multiply(pattern, inv(total))';
    if (n_pairs > 0) {
      rho = ((pair_lags * gamma) ./ sqrt((1 + 2 * gammas[pair_first]) .* (1 + 2 * gammas[pair_second])))';
    }

    vector[n_cells] cell_alpha = to_vector(alpha)[cell_origin];
    vector[n_cells] cell_mean = cell_alpha .* to_vector(gamma)[cell_age];
    vector[n_cells] rate = to_vector(beta + gammas)[cell_age];
    vector[n_past] base = cell_alpha[1:n_past];
    vector[n_past] latent_mean = cell_mean[1:n_past];
    vector[n_past] log_scaled = log(rate[1:n_past]) + log_y;

    // The density of the ages up to j, over that of the ages before j. The last pass takes in every cell.
    vector[n_past] tilt;
    vector[n_past] one_step;
    vector[start[2] - 1] approximate = rep_vector(0, start[2] - 1);
    for (j in 1:n_past_ages) {
      int n = start[j + 1] - start[j];
      vector[n_past] so_far = append_row(known[1:(start[j + 1] - 1)],
                                         rep_vector(0, n_past + 1 - start[j + 1]));
      vector[n] before = approximate[1:n];
      tilt = saddlepoint_tilt(base, latent_mean, log_scaled, so_far, start, earlier, later, season);
      approximate = origin_sum(saddlepoint_terms(tilt, base, latent_mean, log_scaled, so_far, start, earlier,
                                                 later, season), start);
      one_step[start[j]:(start[j + 1] - 1)] = approximate[1:n] - before;
    }

    vector[n_past + start[2] - 1] exact
      = integer_latents_rng(tilt, base, latent_mean, log_scaled, known, start, earlier, later, season,
                            particles);
    vector[start[2] - 1] correction = exact[(n_past + 1):(n_past + start[2] - 1)] - approximate;
    log_weight = sum(correction);
    // Each origin's known cells share its correction, so that log_lik adds up to the exact likelihood.
    correction = correction ./ origin_sum(known, start);
    for (j in 1:n_past_ages) one_step[start[j]:(start[j + 1] - 1)] += correction[1:(start[j + 1] - start[j])];
    log_lik = (one_step - log_y)[observed];

    vector[n_cells] z = to_vector(poisson_rng(cell_mean));
    y_rep = to_vector(gamma_rng((cell_alpha + window_sum(z, cell_window))[observed], rate[observed]));
    z[1:n_past] = exact[1:n_past];
    if (n_unknown > 0) {
      y_future = to_vector(gamma_rng((cell_alpha + window_sum(z, cell_window))[unknown], rate[unknown]));
    }
  }
}
