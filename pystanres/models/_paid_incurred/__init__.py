"""The paid-incurred chains."""
