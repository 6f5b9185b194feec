"""Standard errors: sandwiches, clusters, and the test of independence."""
