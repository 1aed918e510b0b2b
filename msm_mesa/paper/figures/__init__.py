"""The paper's figures. Each is drawn from a table, which is saved beside it."""
