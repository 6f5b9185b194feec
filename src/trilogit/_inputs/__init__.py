"""From a formula and a frame to the estimation sample."""
