"""The public result, and the fit that stands behind it."""
