"""The dependent gamma model and its parts."""
