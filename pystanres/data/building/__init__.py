"""From labelled amounts to the axes and cells of a triangle."""
