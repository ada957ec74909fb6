"""Training the loop filters on a reconstructed picture, and choosing among them."""
