"""This package fits the built-in New England to a folder of public data: `python -m mric.fitting DATA`."""
