// Credibility for chain-ladder factors across insurers (Shi and Hartman). For insurer n's cumulative amounts C:
//
//   C[i, j+1] | C[i, j] ~ normal(factor[n, j] * C[i, j], sigma[n, j] * C[i, j]^(power / 2))
//   factor[n, j] ~ normal(mean_factor[j], theta[j])
//   mean_factor[j] ~ normal(a, b) while claims develop, and normal(1, 0.0001) once they are settled
//
// Which ages are settled: none (conjugate prior), all from an unknown age on (change point), or each with
// probability one half (mixture). Given theta and sigma the model is linear and Gaussian, so the factors and
// their means are integrated out and the states are summed out. All three are drawn in generated quantities.
//
// No sampler crosses between a prior of width 0.0001 and a wide one, so the two priors with settled ages have no
// plainer program. Edit here the priors on theta and sigma, `settled_sd`, and the prior on the states. To change
// the payments' mean or distribution, edit credibility.stan, which has the conjugate prior.
functions {
#include functions/priors.stan

  row_vector column_sums(matrix x) {
    return rep_row_vector(1, rows(x)) * x;
  }

  // The log density of each age's pooled factor under a normal prior on the mean factor.
  row_vector evidence(row_vector pooled, row_vector precision, real prior_mean, real prior_sd) {
    row_vector[cols(pooled)] inflation = 1 + precision * square(prior_sd);
    return -0.5 * (log(inflation) + precision .* square(pooled - prior_mean) ./ inflation);
  }

  // The log odds of each change point against none: ages from the change point on are settled.
  vector change_point_log_odds(row_vector settled_log_odds) {
    return append_row(reverse(cumulative_sum(reverse(settled_log_odds'))), 0);
  }
}
data {
  int<lower=1> n_insurers;
  int<lower=1> n_ages;  // development factors; an age is the one that a link leads from
  int<lower=1> n_origins;  // of all insurers together
  array[n_origins] int<lower=1, upper=n_insurers> origin_insurer;
  vector[n_origins] latest;

  int<lower=1> n_known;
  array[n_known] int<lower=1, upper=n_insurers> insurer;
  array[n_known] int<lower=1, upper=n_ages> age;
  vector<lower=0>[n_known] previous;  // cumulative amount before the increment
  vector[n_known] y;  // increment

  // Future cells, age by age: those of age j stand from future_start[j] to future_start[j + 1] - 1.
  int<lower=0> n_future;
  array[n_ages + 1] int<lower=1> future_start;
  array[n_future] int<lower=1, upper=n_origins> future_origin;
  array[n_future] int<lower=1, upper=n_future> future_cell;  // place in y_future

  int<lower=1, upper=2> power;  // 1: volume-weighted factors; 2: simple averages
  int<lower=0, upper=1> change_point_prior;
  int<lower=0, upper=1> mixture_prior;
  vector[6] prior_mean_factor;  // normal(a, b)

  // theta = theta_scale * theta_ratio, with no ratio (fixed), one for all ages, or one an age.
  int<lower=0, upper=n_ages> n_theta;
  row_vector<lower=0>[n_ages] theta_scale;
  vector[6] prior_theta_ratio;

  // sigma = sigma_scale * sigma_ratio, with no ratio (plug-in) or one an insurer and age.
  int<lower=0, upper=1> learn_sigma;
  matrix<lower=0>[n_insurers, n_ages] sigma_scale;
  vector[6] prior_sigma_ratio;

  // For DIC: factors at which to evaluate log_lik in place of drawn ones.
  int<lower=0, upper=1> factors_given;
  matrix[factors_given * n_insurers, n_ages] given_factor;
}
transformed data {
  real a = prior_mean_factor[2];
  real b = prior_mean_factor[3];
  real settled_sd = 0.0001;

  // Each insurer's own estimate of a factor, its weight, and the scatter of the link ratios around it.
  matrix[n_insurers, n_ages] n_ratios = rep_matrix(0, n_insurers, n_ages);
  matrix[n_insurers, n_ages] volume = rep_matrix(0, n_insurers, n_ages);
  matrix[n_insurers, n_ages] own_factor = rep_matrix(1, n_insurers, n_ages);
  matrix[n_insurers, n_ages] scatter = rep_matrix(0, n_insurers, n_ages);
  vector[n_known] link_ratio = 1 + y ./ previous;
  vector[n_known] link_weight = previous .^ (2 - power);
  vector[n_known] noise_scale = previous .^ (0.5 * power);
  array[n_known] int link;  // place in to_vector(factor)
  array[n_future] int future_insurer = origin_insurer[future_origin];
  for (k in 1:n_known) {
    link[k] = insurer[k] + n_insurers * (age[k] - 1);
    n_ratios[insurer[k], age[k]] += 1;
    volume[insurer[k], age[k]] += link_weight[k];
  }
  for (k in 1:n_known) {
    own_factor[insurer[k], age[k]] += (link_ratio[k] - 1) * link_weight[k] / volume[insurer[k], age[k]];
  }
  for (k in 1:n_known) {
    scatter[insurer[k], age[k]] += link_weight[k] * square(link_ratio[k] - own_factor[insurer[k], age[k]]);
  }
}
parameters {
  vector<lower=fmax(0, prior_lower(prior_theta_ratio)),
         upper=prior_upper(prior_theta_ratio)>[n_theta] theta_ratio;
  matrix<lower=fmax(0, prior_lower(prior_sigma_ratio)),
         upper=prior_upper(prior_sigma_ratio)>[learn_sigma * n_insurers, n_ages] sigma_ratio;
}
transformed parameters {
  row_vector[n_ages] theta = theta_scale;
  if (n_theta == n_ages) {
    theta = theta_scale .* theta_ratio';
  } else if (n_theta == 1) {
    theta = theta_scale * theta_ratio[1];
  }
}
model {
  matrix[n_insurers, n_ages] sigma2 = square(learn_sigma ? sigma_scale .* sigma_ratio : sigma_scale);
  // An insurer's own factor varies around the mean factor with variance theta^2 + sigma^2 / volume.
  matrix[n_insurers, n_ages] spread = diag_post_multiply(volume, square(theta)) + sigma2;
  matrix[n_insurers, n_ages] weight = volume ./ spread;
  row_vector[n_ages] precision = column_sums(weight);
  row_vector[n_ages] pooled = column_sums(weight .* own_factor) ./ (precision + 1e-300);
  row_vector[n_ages] developing = evidence(pooled, precision, a, b);

  if (n_theta > 0) {
    theta_ratio ~ priors(prior_theta_ratio);
  }
  if (learn_sigma) {
    to_vector(sigma_ratio) ~ priors(prior_sigma_ratio);
    target += -0.5 * sum((n_ratios - 1) .* log(sigma2) + scatter ./ sigma2);
  }
  target += -0.5 * sum(log(spread) + weight .* square(own_factor - rep_matrix(pooled, n_insurers)));
  target += sum(developing);
  if (change_point_prior) {
    target += log_sum_exp(change_point_log_odds(evidence(pooled, precision, 1, settled_sd) - developing));
  } else if (mixture_prior) {
    target += sum(log1p_exp(evidence(pooled, precision, 1, settled_sd) - developing));
  }
}
generated quantities {
  row_vector[n_ages] settled_probability = rep_row_vector(0, n_ages);
  row_vector[n_ages] settled;
  row_vector[n_ages] mean_factor;
  matrix[n_insurers, n_ages] factor;
  matrix[learn_sigma * n_insurers, n_ages] sigma;
  vector[n_known] log_lik;
  vector[n_known] y_rep;
  vector[n_future] y_future;
  {
    matrix[n_insurers, n_ages] sigmas = learn_sigma ? sigma_scale .* sigma_ratio : sigma_scale;
    matrix[n_insurers, n_ages] weight = volume ./ (diag_post_multiply(volume, square(theta)) + square(sigmas));
    row_vector[n_ages] precision = column_sums(weight);
    row_vector[n_ages] pooled = column_sums(weight .* own_factor) ./ (precision + 1e-300);
    row_vector[n_ages] log_odds = evidence(pooled, precision, 1, settled_sd) - evidence(pooled, precision, a, b);
    row_vector[n_ages] chance = rep_row_vector(uniform_rng(0, 1), n_ages);
    if (learn_sigma) {
      sigma = sigmas;
    }

    // The states. One uniform draw against a rising probability settles every age from some point on.
    if (change_point_prior) {
      settled_probability = cumulative_sum(softmax(change_point_log_odds(log_odds)))[1:n_ages]';
    } else if (mixture_prior) {
      settled_probability = inv_logit(log_odds);
      chance = to_row_vector(uniform_rng(rep_vector(0, n_ages), 1));
    }
    settled = ceil(settled_probability - chance);

    // The mean factors, then each insurer's: a credibility-weighted average plus noise.
    row_vector[n_ages] prior_precision = settled / square(settled_sd) + (1 - settled) / square(b);
    row_vector[n_ages] prior_mean = settled + (1 - settled) * a;
    mean_factor = to_row_vector(normal_rng(
        (precision .* pooled + prior_precision .* prior_mean) ./ (precision + prior_precision),
        inv_sqrt(precision + prior_precision)));
    if (factors_given) {
      factor = given_factor;
    } else {
      matrix[n_insurers, n_ages] complement
          = square(sigmas) ./ (diag_post_multiply(volume, square(theta)) + square(sigmas));
      factor = to_matrix(to_vector(normal_rng(
          to_vector(own_factor + complement .* (rep_matrix(mean_factor, n_insurers) - own_factor)),
          to_vector(diag_post_multiply(sqrt(complement), theta)))), n_insurers, n_ages);
    }

    vector[n_known] expected = previous .* (to_vector(factor)[link] - 1);
    vector[n_known] noise = noise_scale .* to_vector(sigmas)[link];
    log_lik = -0.5 * square((y - expected) ./ noise) - log(noise) - 0.5 * log(2 * pi());
    y_rep = to_vector(normal_rng(expected, noise));

    vector[n_origins] amount = latest;
    for (j in 1:n_ages) {
      int n = future_start[j + 1] - future_start[j];
      if (n > 0) {
        array[n] int origins = segment(future_origin, future_start[j], n);
        array[n] int insurers = segment(future_insurer, future_start[j], n);
        vector[n] before = amount[origins];
        vector[n] paid = before .* (col(factor, j)[insurers] - 1)
            + (power == 1 ? sqrt(abs(before)) : before) .* col(sigmas, j)[insurers]
              .* to_vector(normal_rng(rep_vector(0, n), 1));
        y_future[segment(future_cell, future_start[j], n)] = paid;
        amount[origins] = before + paid;
      }
    }
  }
}
