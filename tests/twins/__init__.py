"""The fast kernels' definitions again, in plain Python and NumPy. They share only constants with them."""
