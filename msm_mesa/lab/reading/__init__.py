"""From a lab's file to a tidy table.

`files` tells the format and gives rows, `header` finds the table among them, and `table` serves
its columns. Each kind of data then gives the columns their roles, from what `names` makes of their
names and `evidence` of their values. Last, `checks` asks whether the result can be true.
"""
