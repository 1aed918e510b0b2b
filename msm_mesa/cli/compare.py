"""Say whether the continuum limit holds for your cells.

It runs an ensemble and the continuum model, and judges the gap between them against a tolerance.
"""

import argparse

from ..parameters import Parameters
from ..parameters.limits import MAX_REPLICATES
from ..parameters.start import check_start
from ..parameters.validators import Integer
from ..results.files import unused_folder, write_csv
from .options import Options, check_effect, checking

_OPTIONS = Options("closure", "tolerance", "dx", out="comparison")
add_arguments = _OPTIONS.add_flags


def execute(arguments: argparse.Namespace) -> None:
    with checking():
        settings, keywords = _OPTIONS.read(arguments)
        Integer(2, MAX_REPLICATES)("replicates", settings["replicates"])
        if isinstance(keywords.get("variant"), list) and len(keywords["variant"]) == 1:
            (keywords["variant"],) = keywords["variant"]  # as a config file for `run` may have it
        p = Parameters(**keywords)
        check_start(p)
        check_effect(keywords, p)
    names = saved, table, picture = "comparison.nc", "comparison.csv", "comparison.png"
    folder = unused_folder(settings.pop("out"), names)

    from .. import compare, plots, save
    from ..plots.style import save_figure

    result = compare(**settings, **p.keywords())
    save(result, folder / saved)
    over_time = result.drop_dims(set(result.dims) - {"time"}).to_dataframe()
    for name, values in result.items():
        for label in p.types or () if set(values.dims) == {"time", "type"} else ():
            over_time[f"{name}[{label}]"] = values.sel(type=label)
    write_csv(over_time.reset_index(), folder / table)
    save_figure(plots.comparison(result), folder / picture)
    print(result.attrs["report"])
    print(f"\nSeed {result.attrs['seed']}. The figure and the numbers are in {folder}")
