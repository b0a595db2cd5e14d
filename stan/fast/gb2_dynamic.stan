// The fast twin of gb2_dynamic.stan 57ff08539b15b3aa
// The tuned GB2 program takes every mean structure.
#include gb2.stan
