"""One file for each kind of experiment: it reads the data, fits them and writes the report."""
