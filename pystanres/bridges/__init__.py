"""Named steps, by origin, from one figure to another."""
