"""Runs kernels as the Python that they are. Imported only when LFCODEC_INTERPRET is set.

A kernel's own code runs unchanged, so debuggers, `print` and coverage work. Its Cursors and Structs are
objects that read and write the very memory that compiled code would, so the two kinds can call each other.
"""
