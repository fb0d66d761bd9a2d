"""The tests that a verdict must pass."""
