"""The ways to run the rules of `Cell`. All are exact."""
