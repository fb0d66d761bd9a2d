"""Other people's solvers, as methods of the benchmark. Their stopping tests are set tight."""
