"""The models of individual claims."""
