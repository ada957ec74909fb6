"""TIFF and the formats built on it: DNG, and the stacks of ImageJ, OME and Micro-Manager."""
