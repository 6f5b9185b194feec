"""Reads tables as people save them, for `trilogit.read` and the command line."""
