"""The review of a whole book, and the roll-forward between two valuations."""
