"""What each result is made from, and where its files are."""
