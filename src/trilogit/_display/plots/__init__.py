"""Estimates as matplotlib figures."""
