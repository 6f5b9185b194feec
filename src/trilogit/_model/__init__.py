"""A sample with its solution, and the views of it that the later stages share."""
