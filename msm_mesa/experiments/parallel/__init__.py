"""Carrying out many runs: the workers, and taking the user's code to them."""
