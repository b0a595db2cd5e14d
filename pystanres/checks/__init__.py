"""Checks that say whether to believe a fit. Private: they are reached through `Fit` and `compare`."""
