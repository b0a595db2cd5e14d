// The priors of the parameters in parameters.stan.
if (learn_sd) sd_ratio ~ priors(prior_sd_ratio);
if (hyperpriors) factor_variance ~ priors(prior_factor_variance);
factor_z ~ std_normal();
