"""All that a result reports, as plain values, with the words that describe it."""
