"""The first release's default model, for users' copies of its program and for priors learned with it."""
