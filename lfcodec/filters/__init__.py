"""In-loop filters, run on a picture before it is shown or used as a reference."""
