// Clayton, Gumbel and Frank copulas in any dimension. A density takes one point a row and gives one log
// density a row; z is normal scores, so that u = Phi(z). Dropping columns gives the density of a margin.

// -log(Phi(z)), accurate in both tails. A score beyond 25 counts as 25, since the odds' slope would overflow.
matrix minus_log_u(matrix z) {
  matrix[rows(z), cols(z)] x = fmin(fmax(z, -25), 25) / sqrt2();
  return log1p(erfc(x) ./ erfc(-x));
}

// theta > 0, from w = -log(u).
vector clayton_log_density(matrix w, real theta) {
  int d = cols(w);
  vector[d] ones = rep_vector(1, d);
  return sum(log1p(theta * (cumulative_sum(ones) - 1))) + (1 + theta) * (w * ones)
         - (d + 1 / theta) * log1p(expm1(theta * w) * ones);
}

// theta > 1, from w = -log(u). The d-th derivative of exp(-t^alpha) is exp(-t^alpha) / (-t)^d times a
// polynomial in t^alpha. Its coefficients are built one derivative at a time from positive terms, as the
// explicit alternating sum loses every digit near independence.
vector gumbel_log_density(matrix w, real theta) {
  int d = cols(w);
  real alpha = 1 / theta;
  vector[d] ones = rep_vector(1, d);
  vector[d] powers = cumulative_sum(ones);
  vector[d] coefficient = alpha * one_hot_vector(d, 1);
  for (order in 1:(d - 1)) {
    coefficient = (order - alpha * powers) .* coefficient + alpha * append_row(0, coefficient[1:(d - 1)]);
  }
  matrix[rows(w), d] log_w = log(w);
  vector[rows(w)] log_t = log(exp(theta * log_w) * ones);
  return d * (log(theta) - log_t) - exp(alpha * log_t) + log(exp(alpha * log_t * powers') * coefficient)
         + ((theta - 1) * log_w + w) * ones;
}

// The coefficients of the Eulerian polynomial of order d - 1, padded with zeros to length d.
vector eulerian_numbers(int d) {
  vector[d] powers = cumulative_sum(rep_vector(1, d)) - 1;
  vector[d] number = one_hot_vector(d, 1);
  for (order in 1:(d - 1)) {
    number = (powers + 1) .* number + (order - powers) .* append_row(0, number[1:(d - 1)]);
  }
  return number;
}

// theta > 0, from w = -log(u). The derivative is a polylogarithm of negative order in h, which is an Eulerian
// polynomial over (1 - h)^d.
vector frank_log_density(matrix w, real theta) {
  int d = cols(w);
  vector[d] ones = rep_vector(1, d);
  matrix[rows(w), d] theta_u = theta * exp(-w);
  real log_p = log1m_exp(-theta);
  vector[rows(w)] log_h = log1m_exp(-theta_u) * ones - (d - 1) * log_p;
  return (d - 1) * (log(theta) - log_p) - theta_u * ones - d * log1m_exp(log_h)
         + log(exp(log_h * (cumulative_sum(ones) - 1)') * eulerian_numbers(d));
}

// A mixture. `uses` marks which of Clayton, Gumbel, Frank and independence it holds, `weight` has one entry
// for each of those, and theta is the three parameters.
vector copula_log_density(matrix z, array[] int uses, vector weight, vector theta) {
  matrix[rows(z), cols(z)] w = minus_log_u(z);
  matrix[rows(z), sum(uses)] part = rep_matrix(0, rows(z), sum(uses));
  if (uses[1]) part[:, 1] = clayton_log_density(w, theta[1]);
  if (uses[2]) part[:, sum(uses[1:2])] = gumbel_log_density(w, theta[2]);
  if (uses[3]) part[:, sum(uses[1:3])] = frank_log_density(w, theta[3]);
  if (sum(uses) == 1) return part[:, 1];
  else return log(exp(part) * weight);
}

// The log density of each column given those before it; a row adds up to copula_log_density.
matrix copula_steps(matrix z, array[] int uses, vector weight, vector theta) {
  matrix[rows(z), cols(z)] so_far = rep_matrix(0, rows(z), cols(z));
  for (k in 2:cols(z)) so_far[:, k] = copula_log_density(z[:, 1:k], uses, weight, theta);
  return so_far - append_col(rep_vector(0, rows(z)), so_far[:, 1:(cols(z) - 1)]);
}

// n rows of normal scores from the mixture. Given a shared positive frailty the margins are independent
// (Marshall and Olkin's construction). The frailty is gamma for Clayton, stable for Gumbel and logarithmic
// for Frank. Every family is drawn for every row, and one is then kept.
matrix copula_rng(int n, int d, array[] int uses, vector weight, vector theta) {
  vector[n] ones = rep_vector(1, n);
  matrix[n, d] e = to_matrix(exponential_rng(rep_vector(1, n * d)), n, d);
  vector[n] uniform_draw = to_vector(uniform_rng(0, ones));
  vector[n] exponential_draw = to_vector(exponential_rng(ones));
  matrix[n, sum(uses)] chosen;
  for (i in 1:n) {
    int family = categorical_rng(weight);
    for (f in 1:sum(uses)) chosen[i, f] = family == f;
  }

  matrix[n, d] u = rep_matrix(0, n, d);
  if (uses[1]) {
    vector[n] frailty = to_vector(gamma_rng(1 / theta[1], ones)) + 1e-300;
    u += diag_pre_multiply(chosen[:, 1], exp(-log1p(diag_pre_multiply(inv(frailty), e)) / theta[1]));
  }
  if (uses[2]) {
    real alpha = 1 / theta[2];
    vector[n] angle = pi() * uniform_draw;
    vector[n] log_frailty = log(sin(alpha * angle)) - theta[2] * log(sin(angle))
                            + (theta[2] - 1) * log(sin((1 - alpha) * angle) ./ exponential_draw);
    u += diag_pre_multiply(chosen[:, sum(uses[1:2])], exp(-exp(alpha * (log(e) - rep_matrix(log_frailty, d)))));
  }
  if (uses[3]) {
    vector[n] frailty = floor(1 - exponential_draw ./ log1m_exp(-theta[3] * uniform_draw));
    u += diag_pre_multiply(chosen[:, sum(uses[1:3])],
                           -log1m_exp(log1m_exp(-theta[3]) - diag_pre_multiply(inv(frailty), e)) / theta[3]);
  }
  if (uses[4]) u += diag_pre_multiply(chosen[:, sum(uses)], exp(-e));
  // Rounding can carry u to exactly 0 or 1.
  return inv_Phi(1e-15 + (1 - 2e-15) * u);
}
