"""Reproduce the paper's figures, and check its claims.

The paper is Dimaculangan, Smith and Yates, "Multi-stage volume exclusion models for cell
proliferation". Finished experiments are kept, so the same command takes up where it was stopped.
A folder holds one seed at one size; a run with another goes into a subfolder.
"""

import argparse
import textwrap
from typing import Any

from ..experiments.config import TEXT
from ..paper.experiments import FIGURES, FULL, QUICK
from ..paper.folder import PAGE, open_folder
from ..parameters.errors import refuse
from ..parameters.options import WORKERS
from ..parameters.seeds import SEED
from .values import parse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", metavar="DIR", default="paper", help="folder for the results (default paper)")
    add("--seed", metavar="N", help="without it, the folder's own is used again, or one is drawn")
    add("--workers", metavar="N", help="processes to use; without it, every core")
    add("--figures", metavar="N", nargs="+", action="extend", help="only these figures")
    add("--quick", action="store_true", help="small versions, to see that everything works")


def execute(arguments: argparse.Namespace) -> None:
    seed, workers = _whole(arguments, "seed", SEED), _whole(arguments, "workers", WORKERS)
    figures = _read_figures(arguments.figures) if arguments.figures else FIGURES
    size = QUICK if arguments.quick else FULL
    folder, seed = open_folder(TEXT("out", arguments.out), seed, size)
    count = f"{len(figures)} figure{'s' * (len(figures) > 1)}"
    print(f"{count} at {size.name} size, with seed {seed}, into {folder}", flush=True)

    from ..paper.report import QUICK_NOTICE, tally
    from ..paper.reproduce import reproduce

    findings = reproduce(folder, seed, size, figures, workers)
    print()
    for claim, _, verdict in findings:
        lead = f"{verdict:<15}"
        print(textwrap.fill(claim.statement, 100, initial_indent=lead, subsequent_indent=" " * 15))
    print(f"\n{tally(findings)}")
    if arguments.quick:
        print(textwrap.fill(QUICK_NOTICE, 100))
    print(f"The figures and the measurements are in {folder / PAGE}")


def _whole(arguments: argparse.Namespace, name: str, kind: Any) -> int | None:
    text = getattr(arguments, name)
    return None if text is None else kind(name, parse(name, kind, text))


def _read_figures(typed: list[str]) -> tuple[int, ...]:
    words = [word.strip() for text in typed for word in text.split(",") if word.strip()]
    for word in words or typed:
        if not (word.isdecimal() and int(word) in FIGURES):
            allowed = f"one of the paper's simulated figures ({', '.join(map(str, FIGURES))})"
            refuse("each of figures", word, allowed)
    return tuple(sorted(set(map(int, words))))
