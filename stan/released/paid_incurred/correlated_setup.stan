// Transformed data for the programs that use functions/correlated_links.stan.
matrix[n_links, 2 * n_ages] to_log_cumulative = link_sums(n_ages);
matrix[n_links, n_links] to_amounts = links_to_amounts(n_ages);
matrix[n_links, n_links] to_links = round(inverse(to_amounts));
matrix[n_origins, n_links] known = known_amounts(latest_age, n_ages);
matrix[n_origins, n_links] amount = centred_amounts(link, gap, latest_age, n_ages, factor_centre);
