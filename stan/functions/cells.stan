// The entries of an origin-by-age table for a list of cells.
vector at_cells(matrix table, array[] int origin, array[] int age) {
  vector[size(origin)] values;
  for (n in 1 : size(origin)) {
    values[n] = table[origin[n], age[n]];
  }
  return values;
}
