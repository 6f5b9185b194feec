"""The trade application and the simulation study: plain functions that the workflow calls."""

import gc

# A job is mostly the import of its libraries, and a third of that would be searches for garbage.
# So they are rare until its work begins; see `logged`.
gc.set_threshold(500_000)
