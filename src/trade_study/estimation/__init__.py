"""From a panel to its estimates, as files."""
