"""Doing what a refusal says, as a user would.

A flag must be one that the command has. Given as advised, it must get past the refusal, and not
lead to a result that cannot be true or that opens with a warning.
"""

import functools
import inspect
import itertools
import re
from contextlib import contextmanager, suppress

from msm_mesa.lab.reading.table import open_table
from msm_mesa.lab.wording import command_line

FLAG = r"--([a-z][a-z-]*)"
# A flag with its value, as `option` writes it, at the end of a clause or before a further one.
ADVICE = re.compile(rf'(?:give|with|or) {FLAG} ("[^"]*"|[\w=.+-]*\w)(?=$|[,;:.]| or --)')
# These make no change to how the file is read, or take a value that only the user knows.
NOT_TRIED = {"capacity", "spacing", "field", "times", "plate_map", "replicates", "motility_rate"}


def followed(function):
    @functools.wraps(function)
    def call(data, **keywords):
        try:
            return function(data, **keywords)
        except ValueError:
            follow(function, data, keywords)
            raise

    return call


@contextmanager
def also_refused_by(function, data, **keywords):
    """For a test of one part of the reader: give what it refuses to the whole command too."""
    try:
        yield
    except ValueError:
        with suppress(ValueError):
            function(data, **keywords)
        raise


def outcome(function, data, keywords):
    """The refusal in the command's words, or whatever comes before the report."""
    quick = {"variant": "exponential", "max_distance": 1}
    quick = {name: quick[name] for name in quick.keys() & inspect.signature(function).parameters}
    try:
        with command_line():
            result = function(data, **quick | keywords)
    except ValueError as error:
        return str(error)
    return getattr(result, "report", "").partition("Read ")[0]


def is_unsafe(said, refusal):
    return said == refusal or "cannot be true" in said or said.startswith("WARNING")


def follow(function, data, keywords):
    refusal = outcome(function, data, keywords)
    named = {flag.replace("-", "_") for flag in re.findall(FLAG, refusal)}
    assert named <= set(inspect.signature(function).parameters), refusal

    tries = [{flag.replace("-", "_"): value.strip('"')} for flag, value in ADVICE.findall(refusal)]
    tries += [{f.replace("-", "_"): None} for f in re.findall(f"[Ll]eave out {FLAG}", refusal)]
    for change in tries:
        if not change.keys() & NOT_TRIED and "VALUE" not in str(change):
            said = outcome(function, data, keywords | change)
            assert not is_unsafe(said, refusal), f"{refusal}\nled with {change} to\n{said}"

    # Where the user is to pick a column, there must be one that serves.
    open_flags = [n for n in named - {n for t in tries for n in t} if re.search("columns?$", n)]
    if open_flags and " for --" not in refusal:
        assert any(
            not is_unsafe(outcome(function, data, keywords | change), refusal)
            for change in picks(data, open_flags)
        ), f"no column serves: {refusal}"


def picks(data, flags):
    with open_table(data[0] if isinstance(data, list) else data) as table:
        numbers = range(1, min(len(table.columns), 8) + 1)
    for pair in itertools.permutations(numbers, 2):
        if {"x_column", "y_column"} <= set(flags):
            yield dict(zip(("x_column", "y_column"), pair, strict=True))
        for flag in {"columns", "phase_columns"} & set(flags):
            yield {flag: pair}
    for flag, number in itertools.product(flags, numbers):
        yield {flag: number}
