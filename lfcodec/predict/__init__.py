"""Prediction: from neighbouring samples, from other pictures and from the picture itself."""
