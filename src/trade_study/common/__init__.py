"""What every part of the study shares: its error, its log, hashes, small files and phrases."""
