"""What is computed from a fit: partial effects, predictions, tests and fit statistics."""
