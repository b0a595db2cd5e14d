// The likelihood of the dependent gamma model with its Poisson latents summed out.
//
//   y[n] ~ gamma(alpha[n] + the sum of Z over cell n and the p cells before it, rate[n])
//   Z[n] ~ Poisson(mean[n])
//
// Vectors run over cells age by age. Within an age the longest origins come first, so that one step along
// every origin at once is a pair of slices. These arguments describe that layout:
//   start    the first cell of each age, and one past the last cell
//   earlier  earlier[l + 1, n] is the cell l lags before cell n, or one past the last cell if there is none
//   later    the same, l lags after
//   season   the ages between one lag and the next
// `known` is 1 for a known cell and 0 for a hole, and `log_scaled` is log(rate * y).
//
// Pass these functions variables: the embedded engine works out an expression again at each use of the argument.

// For each cell, the sum of x over the cells that `window` lists.
vector window_sum(vector x, array[,] int window) {
  vector[rows(x) + 1] padded = append_row(x, 0);
  vector[rows(x)] total = x;
  for (l in 2:size(window)) total += padded[window[l]];
  return total;
}

// Each column of x times its own factor, without the large diagonal matrix that diag_post_multiply builds.
matrix times_columns(matrix x, vector factor) {
  return x .* rep_matrix(factor', rows(x));
}

// For each origin, the sum of x over its cells.
vector origin_sum(vector x, array[] int start) {
  vector[start[2] - 1] total = x[1:(start[2] - 1)];
  for (j in 2:(size(start) - 1)) total[1:(start[j + 1] - start[j])] += x[start[j]:(start[j + 1] - 1)];
  return total;
}

// The latents' posterior precision near z is banded. This returns its factors L D L': D in the first column,
// and in column l + 1 the entry of L that links each cell to the one l lags after it.
matrix precision_factors(vector z, vector information, array[] int start, array[,] int later, int season) {
  int p = size(later) - 1;
  int ages = size(start) - 1;
  vector[rows(z) + 1] padded = append_row(information, 0);
  vector[rows(z)] shared = rep_vector(0, rows(z));
  matrix[rows(z), p + 1] band;
  for (l in 1:p) {
    shared += padded[later[p + 2 - l]];
    band[:, p + 2 - l] = shared;
  }
  band[:, 1] = shared + information + inv(z);
  for (j in 1:ages) {
    for (l in 1:min(p, (ages - j) %/% season)) {
      int a = start[j];
      int b = start[j + l * season];
      int n = start[j + l * season + 1] - b;
      vector[n] link = band[a:(a + n - 1), l + 1] ./ band[a:(a + n - 1), 1];
      for (k in l:min(p, (ages - j) %/% season)) {
        int m = start[j + k * season + 1] - start[j + k * season];
        band[b:(b + m - 1), k - l + 1] -= link[1:m] .* band[a:(a + m - 1), k + 1];
      }
      band[a:(a + n - 1), l + 1] = link;
    }
  }
  return band;
}

// Solve L D L' x = right.
vector precision_solve(matrix band, vector right, array[] int start, int season) {
  int p = cols(band) - 1;
  int ages = size(start) - 1;
  vector[rows(right)] x = right;
  for (j in 1:ages) {
    for (l in 1:min(p, (ages - j) %/% season)) {
      int a = start[j];
      int b = start[j + l * season];
      int n = start[j + l * season + 1] - b;
      x[b:(b + n - 1)] -= band[a:(a + n - 1), l + 1] .* x[a:(a + n - 1)];
    }
  }
  x = x ./ col(band, 1);
  for (back in 1:ages) {
    for (l in 1:min(p, (back - 1) %/% season)) {
      int j = ages + 1 - back;
      int a = start[j];
      int b = start[j + l * season];
      int n = start[j + l * season + 1] - b;
      x[a:(a + n - 1)] -= band[a:(a + n - 1), l + 1] .* x[b:(b + n - 1)];
    }
  }
  return x;
}

// The saddlepoint: the logarithm of the factor by which the data move each latent's mean. It solves
// tilt = the sum, over the cells that share the latent, of log(rate * y / shape). That is nearly linear, so a
// step that treats neighbouring tilts as equal, and one of Newton's, come close enough: the importance
// weights are exact wherever the steps end.
vector saddlepoint_tilt(vector alpha, vector mean, vector log_scaled, vector known, array[] int start,
                        array[,] int earlier, array[,] int later, int season) {
  vector[rows(mean)] shape = alpha + window_sum(mean, earlier);
  vector[rows(mean)] surprise = known .* (log_scaled - log(shape));
  vector[rows(mean)] latent_share = known .* (1 - alpha ./ shape);
  vector[rows(mean)] tilt = window_sum(surprise, later) ./ (1 + window_sum(latent_share, later));
  vector[rows(mean)] z = mean .* exp(tilt);
  shape = alpha + window_sum(z, earlier);
  surprise = known .* (log_scaled - log(shape));
  vector[rows(mean)] gap = window_sum(surprise, later) - tilt;
  vector[rows(mean)] information = known ./ shape;
  matrix[rows(mean), size(later)] band = precision_factors(z, information, start, later, season);
  tilt += precision_solve(band, gap, start, season) ./ z;
  return tilt;
}

// The saddlepoint approximation of the log density of log(y), one term a cell; an origin's terms add up to
// its log density. It is exact where the Poisson means are zero, and its error falls as 1 / shape.
vector saddlepoint_terms(vector tilt, vector alpha, vector mean, vector log_scaled, vector known,
                         array[] int start, array[,] int earlier, array[,] int later, int season) {
  vector[rows(mean)] z = mean .* exp(tilt);
  vector[rows(mean)] shape = alpha + window_sum(z, earlier);
  vector[rows(mean)] information = known ./ shape;
  vector[rows(mean)] pivot = col(precision_factors(z, information, start, later, season), 1);
  return known .* (shape .* log_scaled - exp(log_scaled) - lgamma(shape))
         + z - mean - z .* tilt - 0.5 * log(z .* pivot);
}

// The exact sum over the latents, by importance sampling. Each of `particles` integer proposals is drawn
// from the last age back, rounded from a normal on the scale Z^(2/3), on which a Poisson is symmetric.
// Returns one proposal for each origin, picked by weight, followed by each origin's log density of log(y),
// whose exponential is unbiased.
vector integer_latents_rng(vector tilt, vector alpha, vector mean, vector log_scaled, vector known,
                           array[] int start, array[,] int earlier, array[,] int later, int season,
                           int particles) {
  int cells = rows(mean);
  int p = size(later) - 1;
  int ages = size(start) - 1;
  int origins = start[2] - 1;
  vector[cells] mode = mean .* exp(tilt);
  vector[cells] information = known ./ (alpha + window_sum(mode, earlier));
  matrix[cells, p + 1] band = precision_factors(mode, information, start, later, season);
  vector[cells] narrowing = inv(col(band, 1) .* mode);  // each latent's variance over a Poisson's
  // The constants here and below only fit the proposal to its target: the weights make up for any misfit.
  vector[cells] middle = mode + 0.35 * (1 - narrowing);
  matrix[particles, cells] z;
  matrix[particles, origins] log_weight = rep_matrix(0, particles, origins);
  vector[cells + origins] result;

  for (back in 1:ages) {
    int j = ages + 1 - back;
    int a = start[j];
    int n = start[j + 1] - a;
    matrix[particles, n] centre = rep_matrix(middle[a:(a + n - 1)]', particles);
    matrix[particles, n] lowest = 0.25 * centre + 0.002;
    for (l in 1:min(p, (back - 1) %/% season)) {
      int b = start[j + l * season];
      int m = start[j + l * season + 1] - b;
      matrix[particles, m] surprise = z[:, b:(b + m - 1)] - rep_matrix(middle[b:(b + m - 1)]', particles);
      centre[:, 1:m] -= times_columns(surprise, band[a:(a + m - 1), l + 1]);
    }
    centre = square(cbrt(fmax(centre, lowest)));
    matrix[particles, n] spread = sqrt(sqrt(centre));
    spread = times_columns(spread, 0.69 * sqrt(narrowing[a:(a + n - 1)]));
    matrix[particles, n] noise = to_matrix(normal_rng(rep_vector(0, particles * n), 1), particles, n);
    matrix[particles, n] root = sqrt(fmax(centre + spread .* noise, 0));
    matrix[particles, n] count = floor(root .* square(root) + 0.375);
    matrix[particles, n] chance = fmax(Phi((centre - square(cbrt(count - 0.375))) ./ spread), 1 - count)
                                  - Phi((centre - square(cbrt(count + 0.625))) ./ spread);
    z[:, a:(a + n - 1)] = count;
    log_weight[:, 1:n] += times_columns(count, log(mean[a:(a + n - 1)])) - lgamma(count + 1)
                          - log(chance);
  }
  for (j in 1:ages) {
    int a = start[j];
    int n = start[j + 1] - a;
    matrix[particles, n] shape = rep_matrix(alpha[a:(a + n - 1)]', particles);
    for (l in 0:min(p, (j - 1) %/% season)) {
      shape += z[:, start[j - l * season]:(start[j - l * season] + n - 1)];
    }
    matrix[particles, n] density = times_columns(shape, log_scaled[a:(a + n - 1)]) - lgamma(shape);
    log_weight[:, 1:n] += times_columns(density, known[a:(a + n - 1)]);
  }

  // `picked` has a single 1 in each column, where the running sum of the weights passes a uniform draw.
  matrix[particles, origins] picked;
  for (r in 1:origins) {
    real mark = uniform_rng(1e-12, 1 - 1e-12);
    vector[particles] passed = ceil(cumulative_sum(softmax(col(log_weight, r))) - mark);
    picked[:, r] = passed - append_row(0, passed[1:(particles - 1)]);
    result[cells + r] = log_sum_exp(col(log_weight, r)) - log(particles);
  }
  for (j in 1:ages) {
    result[start[j]:(start[j + 1] - 1)] = (rep_row_vector(1, particles) * (z[:, start[j]:(start[j + 1] - 1)]
                                           .* picked[:, 1:(start[j + 1] - start[j])]))';
  }
  vector[cells] free_of_z = mean + known .* exp(log_scaled);
  result[(cells + 1):(cells + origins)] -= origin_sum(free_of_z, start);
  return result;
}
