"""Measuring: metrics, BD-rate, experiments and looking inside streams."""
