// A multivariate Student's t centred on zero. `whitener` is the inverse of the Cholesky factor of its scale
// matrix, and `size` multiplies its spread. Its heavy tails let each book show how much it moves.
real joint_t_lpdf(vector x, data real nu, data matrix whitener, real size) {
  return -(nu + rows(x)) / 2 * log1p(dot_self(whitener * x) / (nu * square(size))) - rows(x) * log(size);
}

// A random walk of n steps from zero, whose exponential has mean one.
vector fair_walk_rng(int n, real step) {
  return cumulative_sum(to_vector(normal_rng(rep_vector(-square(step) / 2, n), step)));
}
