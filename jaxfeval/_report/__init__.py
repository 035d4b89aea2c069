"""`compare`: its choice of tests and its verdict."""
