"""From the converted sources to the panel of one specification."""
