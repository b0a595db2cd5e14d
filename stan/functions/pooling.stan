// Effects that are normal with a learned standard deviation, measured from their average over the known cells,
// whose origins or ages are `known`. They are all zero if the options switch them off, which leaves sd empty.
vector pooled_effects(int levels, vector sd, vector score, array[] int known) {
  if (rows(sd) == 0) {
    return rep_vector(0, levels);
  }
  return sd[1] * (score - mean(score[known]));
}
