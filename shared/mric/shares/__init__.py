"""This subject shares each resource's MRIC among its assets and measures, and tries each DRA's baseline.

No source goes below the resource, so every rule here is ours.
"""
