"""Scales, noise, finite differences, tolerances and the cache of evaluated points."""
