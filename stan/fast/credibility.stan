// The fast twin of credibility.stan 602f9101a29fe21e
// With no age settled, the program of the other two priors has the same posterior.
#include credibility_integrated.stan
