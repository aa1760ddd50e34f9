"""The built-in New England is generated here, from the statistics in `new_england.json`, which `fitting` writes."""
