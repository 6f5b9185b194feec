"""Compiled loops. They hold no policy, and only the solver calls them."""
