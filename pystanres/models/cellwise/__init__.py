"""The models that give each cell its own distribution about a shared mean structure."""
