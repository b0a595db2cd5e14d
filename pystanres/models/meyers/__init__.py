"""The models of Meyers (2019)."""
