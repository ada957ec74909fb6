"""Experiments: describing them, running them, and keeping their results."""
