"""The residual's transform and quantisation."""
