"""Which results of releases 0.1.0 and 0.2.0 were wrong. Later ones go by `_record/releases.py`."""
