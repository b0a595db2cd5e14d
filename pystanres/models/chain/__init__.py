"""The models of development factors."""
