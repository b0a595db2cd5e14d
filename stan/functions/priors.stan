// Priors that arrive as data. Each is a vector[6]: the family, up to three arguments, and the two ends of
// its support. Write `x ~ prior(prior_x);` for a real and `x ~ priors(prior_x);` for a vector, and declare
// x with `lower=prior_lower(prior_x), upper=prior_upper(prior_x)` so that bounded priors sample cleanly.

real priors_lpdf(vector x, data vector p) {
  if (p[1] == 1) return normal_lupdf(x | p[2], p[3]);
  else if (p[1] == 2) return student_t_lupdf(x | p[2], p[3], p[4]);
  else if (p[1] == 3) return uniform_lupdf(x | p[2], p[3]);
  else if (p[1] == 4) return gamma_lupdf(x | p[2], p[3]);
  else if (p[1] == 5) return inv_gamma_lupdf(x | p[2], p[3]);
  else if (p[1] == 6) return lognormal_lupdf(x | p[2], p[3]);
  else if (p[1] == 7) return exponential_lupdf(x | p[2]);
  else return beta_lupdf(x | p[2], p[3]);
}

real prior_lpdf(real x, data vector p) {
  return priors_lupdf(rep_vector(x, 1) | p);
}

real prior_lower(data vector p) {
  return p[5];
}

real prior_upper(data vector p) {
  return p[6];
}
