// A random walk of n steps from zero, whose exponential has mean one: it widens a range and leaves its mean alone.
vector fair_walk_rng(int n, real step) {
  return cumulative_sum(to_vector(normal_rng(rep_vector(-square(step) / 2, n), step)));
}
