"""The methods, one to a file. See `zoco._protocol` for what a solver is."""
