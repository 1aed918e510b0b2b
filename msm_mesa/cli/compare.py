"""Say whether the continuum limit holds for your cells.

It runs an ensemble and the continuum model, and judges the gap between them against a tolerance.
"""

import argparse

from ..continuum import CLOSURE
from ..parameters.keywords import Keyword, Parameters
from ..parameters.kinds import Integer
from ..parameters.limits import MAX_REPLICATES
from ..parameters.options import TOLERANCE
from ..results.files import unused_folder, write_csv
from .options import MESH, add_flags, assume_walls, check_effect, read_settings, run_options

_OPTIONS = {
    "closure": Keyword("mean-field", CLOSURE, "the continuum model to judge"),
    "tolerance": Keyword(0.05, TOLERANCE, "greatest acceptable error in density"),
    **MESH,
    **run_options(replicates=20, out="comparison"),
    "replicates": Keyword(20, Integer(2, MAX_REPLICATES), "runs of the lattice model"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_flags(parser, _OPTIONS)


def execute(arguments: argparse.Namespace) -> None:
    settings, keywords = read_settings(arguments, _OPTIONS)
    assume_walls(keywords)
    if isinstance(keywords.get("variant"), list) and len(keywords["variant"]) == 1:
        (keywords["variant"],) = keywords["variant"]  # as a config file for `run` may have it
    check_effect(keywords, Parameters(**keywords))
    names = saved, table, picture = "comparison.nc", "comparison.csv", "comparison.png"
    folder = unused_folder(settings.pop("out"), names)

    from .. import compare, plots, save
    from ..plots.style import save_figure

    result = compare(**settings, **keywords)
    save(result, folder / saved)
    write_csv(result.drop_dims("x").to_dataframe().reset_index(), folder / table)
    save_figure(plots.comparison(result), folder / picture)
    print(result.attrs["report"])
    print(f"\nSeed {result.attrs['seed']}. The figure and the numbers are in {folder}")
