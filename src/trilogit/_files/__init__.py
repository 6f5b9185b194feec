"""Reads tables as people save them. The command line and the workflow share it."""
