"""The encoder's side of the views layout."""
