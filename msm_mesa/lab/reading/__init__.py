"""One reader for every lab file: `rows` splits it, `header` finds its names, `table` serves it."""
