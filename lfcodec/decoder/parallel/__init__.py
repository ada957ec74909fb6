"""Keeps several pictures in hand at once."""
