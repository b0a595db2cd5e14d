"""`pystanres open`: an editor for a review file, in the browser. Every figure comes from `pystanres.reviews`."""
