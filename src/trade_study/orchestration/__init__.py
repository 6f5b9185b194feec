"""What the Snakefile calls. Every run imports it, so it loads no numerical library."""
