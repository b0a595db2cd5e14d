"""Models of claim counts and average costs."""
