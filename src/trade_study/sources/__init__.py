"""From the providers' files to typed Parquet."""
