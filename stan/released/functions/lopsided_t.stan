// Noise with mean zero, heavy tails and a longer right side: Student's t with its two halves stretched apart
// (Fernandez and Steel, 1998). The right half has scale `scale * k` and the left `scale / k`, where
// lean = (k - 1 / k) / 2. Edit these functions together to change the noise.

// The mean of |t|.
real half_t_mean(real nu) {
  return 2 * sqrt(nu / pi()) / (nu - 1) * exp(lgamma((nu + 1) / 2) - lgamma(nu / 2));
}

// How far a cell leans. Lumpy cells lean most, and the mode never falls below zero.
vector lean_of(vector amount, vector scale, real nu) {
  return amount .* scale ./ (square(amount) + square(scale)) / (2 * half_t_mean(nu));
}

vector noise_log_density(vector error, vector scale, vector lean, real nu) {
  vector[rows(lean)] stretch = sqrt(1 + square(lean));
  vector[rows(lean)] from_mode = error ./ scale + 2 * half_t_mean(nu) * lean;
  vector[rows(lean)] t = from_mode .* stretch - abs(from_mode) .* lean;
  real constant = lgamma((nu + 1) / 2) - lgamma(nu / 2) - log(nu * pi()) / 2;
  return (constant - log(stretch)) - log(scale) - (nu + 1) / 2 * log1p(square(t) / nu);
}

vector noise_rng(vector scale, vector lean, real nu) {
  int n = rows(lean);
  vector[n] stretch = sqrt(1 + square(lean));
  vector[n] t = abs(to_vector(student_t_rng(nu, rep_vector(0, n), 1)));
  vector[n] right = to_vector(bernoulli_rng((1 + lean ./ stretch) / 2));
  return scale .* (t .* (lean + (2 * right - 1) .* stretch) - 2 * half_t_mean(nu) * lean);
}
