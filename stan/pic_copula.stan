// The paid-incurred chain with a mixture of Archimedean copulas across ages (Model IV of Dong, 2014).
//
//   paid links ~ normal(Phi, sigma) and incurred links ~ normal(Psi, tau), as in pic.stan
//   the paid links of an origin are joined by sum_f weight[1, f] C_f, its incurred links by sum_f weight[2, f] C_f
//   incurred[i, last age] = paid[i, last age]
//
// The C_f are any of the Clayton, Gumbel, Frank and independence copulas. The joint density is that of pic.stan
// times the copulas' densities. Those take in the future links, which are therefore sampled with the parameters.
functions {
#include functions/priors.stan
#include functions/paid_incurred.stan
#include functions/archimedean.stan
#include functions/copula_gaps.stan
}
data {
#include data/paid_incurred.stan
  array[4] int<lower=0, upper=1> uses;  // Clayton, Gumbel, Frank, independence
  // The links that each copula joins, in order of age. Links that never vary have no ranks and are left out.
  int<lower=2> n_paid_joined;
  array[n_paid_joined] int<lower=1, upper=n_ages> paid_joined;
  int<lower=2> n_incurred_joined;
  array[n_incurred_joined] int<lower=n_ages + 1, upper=n_links> incurred_joined;
  vector[6] prior_clayton;
  vector[6] prior_gumbel;
  vector[6] prior_frank;
  real<lower=0> weight_concentration;
  // Fixed standard normals for the one integral in log_lik that has no closed form.
  int<lower=1> n_trials;
  matrix[n_gaps * n_trials, n_links + 2] trial_z;
  // Each link's place in append_row(future_z, 0), in the order of to_vector(link).
  array[n_origins * n_links] int<lower=1> future_place;
}
parameters {
  vector<lower=fmax(0, prior_lower(prior_sd_ratio)), upper=prior_upper(prior_sd_ratio)>[learn_sd * n_ages] sigma_ratio;
  vector<lower=fmax(0, prior_lower(prior_sd_ratio)), upper=prior_upper(prior_sd_ratio)>[learn_sd * (n_ages - 1)] tau_ratio;
  // An offset and a multiplier change no density. They tell Stan that a mean is as uncertain as its links vary.
  vector<offset=head(average_link, n_ages),
         multiplier=sqrt(link_variances(sigma_ratio, head(sd_scale, n_ages), smallest_sd))>[n_ages] Phi;
  vector<offset=tail(average_link, n_ages - 1),
         multiplier=sqrt(link_variances(tau_ratio, tail(sd_scale, n_ages - 1), smallest_sd))>[n_ages - 1] Psi;
  vector<lower=fmax(0, prior_lower(prior_factor_variance)),
         upper=prior_upper(prior_factor_variance)>[hyperpriors * n_links] factor_variance;
  vector[2 * n_future] future_z;  // the future links as standard normals, before the gaps are closed
  // Paid, then incurred.
  array[2] simplex[sum(uses)] weight;
  vector<lower=fmax(0, prior_lower(prior_clayton)), upper=prior_upper(prior_clayton)>[2 * uses[1]] clayton;
  vector<lower=fmax(1, prior_lower(prior_gumbel)), upper=prior_upper(prior_gumbel)>[2 * uses[2]] gumbel;
  vector<lower=fmax(0, prior_lower(prior_frank)), upper=prior_upper(prior_frank)>[2 * uses[3]] frank;
}
transformed parameters {
  vector[n_ages] sigma = link_sds(sigma_ratio, head(sd_scale, n_ages), smallest_sd);
  vector[n_ages - 1] tau = link_sds(tau_ratio, tail(sd_scale, n_ages - 1), smallest_sd);
  vector[n_links] log_factor = append_row(Phi, Psi);
  vector[n_links] link_sd = append_row(sigma, tau);
  // The mean and the s.d. of every link: one row an origin, with its paid links and then its incurred links.
  matrix[n_origins, n_links] mu = rep_matrix(log_factor', n_origins);
  matrix[n_origins, n_links] s = rep_matrix(link_sd', n_origins);
  vector[n_origins] gap_mean = row_sums(ahead .* mu);
  vector[n_origins] gap_variance = row_sums(square(ahead .* s));

  matrix[n_origins, n_links] links = mu + s .* to_matrix(append_row(future_z, 0)[future_place], n_origins, n_links);
  links = link + (1 - to_date) .* close_gaps(links, gap, ahead, closing_origin, square(s));
  vector[3] paid_theta = family_parameters(1, clayton, gumbel, frank);
  vector[3] incurred_theta = family_parameters(2, clayton, gumbel, frank);
}
model {
  if (learn_sd) append_row(sigma_ratio, tau_ratio) ~ priors(prior_sd_ratio);
  if (hyperpriors) {  // Otherwise the priors of Phi and Psi are flat.
    factor_variance ~ priors(prior_factor_variance);
    log_factor ~ normal(factor_centre, sqrt(factor_variance));
  }
  for (side in 1:2) weight[side] ~ dirichlet(rep_vector(weight_concentration, sum(uses)));
  if (uses[1]) clayton ~ priors(prior_clayton);
  if (uses[2]) gumbel ~ priors(prior_gumbel);
  if (uses[3]) frank ~ priors(prior_frank);

  for (i in 1:n_origins) {
    for (l in 1:n_links) if (seen[i, l] == 1) link[i, l] ~ normal(mu[i, l], s[i, l]);
  }
  for (i in gap_origin) gap[i] ~ normal(gap_mean[i], sqrt(gap_variance[i]));
  future_z ~ std_normal();
  matrix[n_origins, n_links] score = (links - mu) ./ s;
  target += copula_log_density(score[:, paid_joined], uses, weight[1], paid_theta);
  target += copula_log_density(score[:, incurred_joined], uses, weight[2], incurred_theta);
}
generated quantities {
  vector[n_known] log_lik;
  vector[n_known] y_rep;
  vector[n_future] y_future = paid_changes(links, future_origin, future_age);
  vector[n_future] incurred_future = incurred_changes(links, future_origin, future_age);
  {
    matrix[n_origins, n_links] score = (links - mu) ./ s;
    matrix[n_origins, n_links + 1] terms = copula_terms(
        score, seen, ahead .* s, gap - gap_mean, gap_origin, trial_z, paid_joined, incurred_joined, uses, weight,
        paid_theta, incurred_theta);
    matrix[n_origins, n_links] of_link = terms[:, 1:n_links] - 0.5 * square(score) - log(sqrt(2 * pi()) * s);
    log_lik = cell_densities(of_link, terms[:, n_links + 1], latest_age, known_origin, known_column)
              - log(known_cumulative);

    matrix[n_origins, n_links] replicate = std_normal_matrix_rng(n_origins, n_links);
    replicate[:, paid_joined] = copula_rng(n_origins, n_paid_joined, uses, weight[1], paid_theta);
    replicate[:, incurred_joined] = copula_rng(n_origins, n_incurred_joined, uses, weight[2], incurred_theta);
    replicate = mu + s .* replicate;
    y_rep = reported_cells(replicate, known_origin, known_column);
  }
}
