"""Many runs: grids, workers, results and the search."""
