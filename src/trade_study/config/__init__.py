"""The settings, checked once and turned into frozen records."""
