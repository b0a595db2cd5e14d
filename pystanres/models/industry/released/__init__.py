"""What serves only users' copies of the first release's stan/industry.stan. Today's model uses none of it."""
