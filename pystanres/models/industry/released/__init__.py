"""What is kept only for the first release: its stan/industry.stan in users' copies, and the names of its draws."""
