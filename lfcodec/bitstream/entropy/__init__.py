"""Entropy coding: the arithmetic coder, and all that gives it the probability of a flag."""
