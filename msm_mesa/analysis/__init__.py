"""Pure functions of lattices and results."""
