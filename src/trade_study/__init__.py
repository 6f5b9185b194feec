"""The trade application and the simulation study: plain functions that the workflow calls."""
