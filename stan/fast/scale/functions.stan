// A draw of a log amount as money. A model with no mean now and then draws more than floating point
// can hold, so draws stop at exp(150), which is far beyond any figure that could be used.
real to_amount(real log_amount) {
  return exp(fmin(log_amount, 150));
}
