"""These are the compiled loops. A stretch of hours from `start` to `stop` excludes `stop`."""
