"""A grid of cells as text, Markdown, HTML and LaTeX."""
