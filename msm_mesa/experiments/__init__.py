"""Many runs at once: ensembles, sweeps and comparisons, and keeping their results."""
