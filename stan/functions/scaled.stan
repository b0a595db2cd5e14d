// A scale times its ratios, of which there are none (the scale is plugged in), one for all, or one each.
vector scaled(vector scale, vector ratio) {
  if (rows(ratio) == 0) return scale;
  else if (rows(ratio) == 1) return scale * ratio[1];
  else return scale .* ratio;
}
