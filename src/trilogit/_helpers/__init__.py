"""General tools that know nothing of models: threads, memory, progress bars and options."""
