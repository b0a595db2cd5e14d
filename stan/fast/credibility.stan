// The fast twin of credibility.stan b39512ef1cf7d2ef
// With no age settled, the program of the other two priors has the same posterior.
#include credibility_integrated.stan
