// For a law of hurdle.stan that allows every first shape: that shape, and a log Jacobian of zero.
vector allowed_shape(real first, vector log_y, vector mu, vector spread) {
  return [first, 0]';
}
