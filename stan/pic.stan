// The paid-incurred chain (Merz and Wuthrich, 2010; Model I of Dong, 2014).
//
//   log(paid[i, j] / paid[i, j - 1])         ~ normal(Phi[j], sigma[j]), with paid[i, 0] = 1
//   log(incurred[i, j] / incurred[i, j - 1]) ~ normal(Psi[j], tau[j])
//   incurred[i, last age] = paid[i, last age]
//
// These links are independent. By the last line, an origin's gap, log(incurred / paid) today, is the sum of its
// future paid links less that of its future incurred links: so it is normal too, and the future is drawn given it.
functions {
#include functions/priors.stan
#include functions/paid_incurred.stan
}
data {
#include data/paid_incurred.stan
  int<lower=0, upper=1> use_paid;
  int<lower=0, upper=1> use_incurred;
  matrix[n_origins, n_links] unpaid;  // 1 for the paid links still to come
  int<lower=1> n_open;
  array[n_open] int<lower=1, upper=n_origins> open_origin;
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
}
model {
  if (learn_sd) append_row(sigma_ratio, tau_ratio) ~ priors(prior_sd_ratio);
  if (hyperpriors) {  // Otherwise the priors of Phi and Psi are flat.
    factor_variance ~ priors(prior_factor_variance);
    log_factor ~ normal(factor_centre, sqrt(factor_variance));
  }

  for (i in 1:n_origins) {
    for (l in 1:n_links) if (seen[i, l] == 1) link[i, l] ~ normal(mu[i, l], s[i, l]);
  }
  for (i in gap_origin) gap[i] ~ normal(gap_mean[i], sqrt(gap_variance[i]));
}
generated quantities {
  vector[n_known] log_lik;
  vector[n_known] y_rep;
  vector[n_future] y_future;
  vector[use_incurred * n_future] incurred_future;
  {
    matrix[n_origins, n_links] of_link;
    vector[n_origins] of_gap = rep_vector(0, n_origins);
    for (i in 1:n_origins) {
      for (l in 1:n_links) of_link[i, l] = normal_lpdf(link[i, l] | mu[i, l], s[i, l]);
    }
    for (i in gap_origin) of_gap[i] = normal_lpdf(gap[i] | gap_mean[i], sqrt(gap_variance[i]));
    log_lik = cell_densities(of_link, of_gap, latest_age, known_origin, known_column) - log(known_cumulative);
    matrix[n_origins, n_links] replicate = normal_links_rng(mu, s);
    y_rep = reported_cells(replicate, known_origin, known_column);

    matrix[n_origins, n_links] drawn = normal_links_rng(mu, s);
    drawn = close_gaps(drawn, gap, ahead, closing_origin, square(s));
    if (!use_paid) {
      // Incurred has set the ultimate. The payments are bent to reach it from what has been paid so far.
      drawn = close_gaps(drawn, row_sums((drawn - link)[:, 1:n_ages]), unpaid, open_origin, square(s));
    }
    matrix[n_origins, n_links] links = link + (1 - to_date) .* drawn;
    y_future = paid_changes(links, future_origin, future_age);
    if (use_incurred) incurred_future = incurred_changes(links, future_origin, future_age);
  }
}
