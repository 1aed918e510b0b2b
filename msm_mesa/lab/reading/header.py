"""Finding the header among titles, metadata and rows of units."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from .grids import find_grids, grids_over_time, is_grid_heading
from .names import is_known, key, rank
from .numbers import Cell, kind
from .rows import Layout, Row

_SEARCHED = 300  # rows from the top
_RUN = 3  # rows of numbers in a row are data. Metadata such as "Passage, 1" is seldom that long.


def find_layout(rows: list[Row], wanted: Sequence[str] = ()) -> Layout:
    """Part rows, none of them blank, into what is above the table, its header and its body.

    Of several tables, it is the one that has a column of one of the `wanted` roles or names.
    """
    grids = find_grids(rows)
    in_grids = {line for grid in grids for line in grid.lines}
    rest = [row for row in rows if row.line not in in_grids]
    tables = (a for a, b in pairwise(rest) if a.line + 1 not in in_grids and _is_numbers(b))
    if grids and not any(_has_role(header, wanted) for header in tables):
        if len(grids) > 1 or grids[0].is_plate:
            return grids_over_time(grids)
        rest, grids = rows, []
    layout = _part(rest, wanted)
    end = _next_table(layout)
    aside = [*(grid.lines[0] for grid in grids), *(row.line for row in layout.body[end:][:1])]
    return layout._replace(body=layout.body[:end], aside=tuple(sorted(aside)))


def _has_role(row: Row, roles: Sequence[str]) -> bool:
    names = (cell for cell in row.cells[:40] if isinstance(cell, str))
    return any(rank(n, r) is not None or key(n) == key(r) for n in names for r in roles)


def _is_numbers(row: Row) -> bool:
    return not is_grid_heading(row) and sum(kind(c) not in ("text", "blank") for c in row.cells) > 1


def _next_table(layout: Layout) -> int:
    """Where in the body, after a blank line, a table with other names starts."""
    body, gap = layout.body, 0
    for i in range(_RUN, len(body) - 1) if layout.header else ():
        if body[i].line > body[i - 1].line + 1 and body[i - 1].line == body[i - 2].line + 1:
            gap = i
        if not gap:
            continue
        names = _names(body[i].cells)
        if {kind(cell) for cell in names} != {"text"} or names <= _names(layout.header[0].cells):
            gap = 0
        elif len(names) > 1 and any(is_known(str(name)) for name in names):
            return gap
    return len(body)


def _part(rows: list[Row], wanted: Sequence[str]) -> Layout:
    top = rows[:_SEARCHED]
    kinds = [[kind(cell) for cell in row.cells] for row in top]
    numeric = _numeric_columns(kinds)
    if not numeric:
        raise ValueError("it holds no rows of numbers")

    def count(i: int) -> tuple[int, int]:
        """How many of the numeric columns hold a number in this row, and how many hold words."""
        found = [(kinds[i][j], usual) for j, usual in numeric.items() if j < len(kinds[i])]
        numbers = sum(here in ("number", usual) for here, usual in found)
        words = sum(here != "blank" for here, _ in found) - numbers
        unnamed_index = words and 0 in numeric and top[i].cells[0] == ""
        return numbers, words + bool(unnamed_index and not numbers)

    counts = [count(i) for i in range(len(top))]
    is_data = [numbers >= max(words, 1) for numbers, words in counts]
    known = [sum(isinstance(c, str) and is_known(c) for c in row.cells[:20]) for row in top]

    blocks = []  # (start, end) of each run of rows of words that has data after it
    for end in (i for i in range(1, len(top)) if is_data[i] and not is_data[i - 1]):
        start = end - 1
        while start and not is_data[start - 1] and top[start].line == top[start - 1].line + 1:
            start -= 1
        blocks.append((start, end))
    first_run = next(
        (i for i in range(len(top)) if all(is_data[i : i + _RUN]) and _is_full(counts[i], numeric)),
        is_data.index(True),
    )

    def names_row(block: tuple[int, int]) -> int:
        start, end = block
        return max(range(start, end), key=lambda i: (len(_names(top[i].cells)), known[i]))

    def could_be_header(block: tuple[int, int]) -> bool:
        # Words before the first run of data are a header. Words further down are one only if they
        # are usual names, and otherwise a remark in the data.
        row = names_row(block)
        spans = _is_full(counts[row], numeric) or (known[row] and len(_names(top[row].cells)) > 1)
        return bool(spans and (block[1] <= first_run or known[row]))

    def is_details(block: tuple[int, int]) -> bool:
        """Whether it heads a few lines about the run, above a longer table of other names."""
        later = next((other for other in candidates if other > block), None)
        if later is None:
            return False
        length = later[0] - block[1]
        renamed = _names(top[names_row(later)].cells) != _names(top[names_row(block)].cells)
        return renamed and length <= _RUN and length < sum(is_data[later[1] :])

    def merit(block: tuple[int, int]) -> tuple[bool, bool, int, bool, int]:
        row = names_row(block)
        is_wanted = _has_role(top[row], wanted)
        return not is_details(block), is_wanted, known[row], block[1] <= first_run, -block[0]

    if candidates := list(filter(could_be_header, blocks)):
        block = max(candidates, key=merit)
        names, end = names_row(block), block[1]
        if not (_has_numbered_names(top[end].cells) and known[end] > known[names]):
            # A row whose numbers are all missing is data, and will be counted as skipped.
            end = next((i for i in range(names + 1, end) if not counts[i][1]), end)
            return Layout(rows[:names], rows[names:end], rows[end:])
        first_run = end

    if _has_numbered_names(top[first_run].cells) and (known[first_run] or counts[first_run][1]):
        return Layout(rows[:first_run], [rows[first_run]], rows[first_run + 1 :])
    first = first_run
    while first and is_data[first - 1]:
        first -= 1
    return Layout(rows[:first], [], rows[first:])


def _numeric_columns(kinds: list[list[str]]) -> dict[int, str]:
    """The usual kind of each column that holds numbers or times, judged from the lower rows."""
    tallies: dict[int, Counter[str]] = {}
    for row in kinds[len(kinds) // 2 :]:
        for j, here in enumerate(row):
            if here != "blank":
                tallies.setdefault(j, Counter())[here] += 1
    usual = {j: tally.most_common(1)[0][0] for j, tally in tallies.items()}
    return {j: here for j, here in usual.items() if here != "text"}


def _is_full(count: tuple[int, int], numeric: dict[int, str]) -> bool:
    """Whether a row spans the table, as a title does not."""
    return 2 * sum(count) > len(numeric)


def _names(cells: list[Cell]) -> set[Cell]:
    return {cell for cell in cells if cell != ""}


def _has_numbered_names(cells: list[Cell]) -> bool:
    """Whether a row could head a wide table, as `well, 0, 12, 24` does."""
    return len(cells) > 2 and kind(cells[0]) == "text" and kind(cells[-1]) != "text"
