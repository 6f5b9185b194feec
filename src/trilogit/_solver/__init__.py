"""Maximum likelihood with many fixed effects, on plain arrays."""
