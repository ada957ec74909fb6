"""Teaches Numba the kernel types. Imported only when something has to be compiled."""
