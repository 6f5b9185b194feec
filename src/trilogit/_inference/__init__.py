"""Corrections, variances, partial effects and predictions, from a solved model."""
