"""Rules that were written for release 0.3.0 import `code_of` from here."""
