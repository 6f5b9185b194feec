"""The replication package: its folder, its README, and the check that it holds nothing private."""
