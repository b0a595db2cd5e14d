// For models of cumulative amounts. Matrices are origins by ages.

// sigma[d]^2 is the sum of the steps from age d on, so it falls with age.
vector falling_sigma(vector variance_step) {
  return sqrt(reverse(cumulative_sum(reverse(variance_step))));
}

// The increments of the square that has the known cumulative amounts, and the drawn ones where those are unknown.
matrix increments(matrix amount, matrix unknown, matrix drawn) {
  matrix[rows(amount), cols(amount)] square = amount + unknown .* drawn;
  return square - append_col(rep_vector(0, rows(amount)), square[ : , 1 : (cols(amount) - 1)]);
}
