"""Test problems. Their exact derivatives and optima serve scoring alone and never reach a solver."""
