"""Carrying out many runs: the workers, and the journal that keeps what they finish."""
