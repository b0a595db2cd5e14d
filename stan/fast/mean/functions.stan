// A scale or shape parameter for each origin, where shape_of says which regime's it has: 1 or 2.
vector by_origin(vector by_regime, vector shape_of) {
  return by_regime[1] * (2 - shape_of) + by_regime[rows(by_regime)] * (shape_of - 1);
}
