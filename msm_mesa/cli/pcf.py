"""Say whether the cells in your images are clustered.

FILE holds cell centres from ImageJ, TrackMate or CellProfiler, or bare x,y pairs. They go onto a
lattice with walls, and each frame or field gets its pair correlation function (PCF).
"""

import argparse

from .. import lab
from ..lab.options import PCF
from ..lab.wording import command_line
from .fit import add_lab_flags, quoted, read_lab_flags


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_lab_flags(parser, PCF, out="pcf")


def execute(arguments: argparse.Namespace) -> None:
    keywords = read_lab_flags(arguments, PCF)
    with command_line():
        result = lab.measure_pcf(arguments.file, **keywords)
    first = quoted(f"{result.folder}/lattice-1.npy")
    print(f"{result.report}\n\npcf.csv, the figure and the lattices are in {result.folder}")
    print(
        f"To simulate from the first: msm-mesa run --variant myopic-remain --initial {first} "
        f"--spacing {keywords['spacing']:g} --boundary-x reflecting --boundary-y reflecting"
    )
