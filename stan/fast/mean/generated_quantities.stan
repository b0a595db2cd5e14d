// Draws the threshold from threshold_probability, which the program declares, and gives each cell's mu.
vector[n_known] mu_known;
vector[n_future] mu_future;
vector[n_origins] shape_of = rep_vector(1, n_origins); // which regime's shapes each origin has
{
  #include mean/surface.stan
  if (has_regimes) {
    int drawn = categorical_rng(threshold_probability);
    int threshold = 0;
    vector[n_ages] shift = rep_vector(0, n_ages);
    for (t in 1 : n_thresholds) {
      threshold += (t == drawn) * threshold_origin[t];
      shift += (t == drawn) * regime_shift[shift_age[t]];
    }
    vector[n_origins] is_late;
    for (i in 1 : n_origins) {
      is_late[i] = i >= threshold;
    }
    shape_of += (n_shapes - 1) * is_late;
    surface += is_late * shift' - rep_matrix(is_late .* (shift_centring * regime_shift), n_ages);
  }
  mu_known = to_vector(surface)[known_position];
  mu_future = to_vector(surface)[future_position];
}
