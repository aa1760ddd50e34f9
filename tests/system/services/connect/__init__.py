"""`mric connect`, against the system that this package shares and servers that each test starts."""
