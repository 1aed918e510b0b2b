"""The output folder. Each holds one seed at one size, so its files always belong together."""

import json
from pathlib import Path

from ..parameters.seeds import SEED, as_seed
from ..results.files import PathLike, read_text, writable_folder, written_whole
from .experiments import FIGURES, Size

RECORD, PAGE, CLAIMS, CHECKS = "paper.json", "index.html", "claims.csv", "checks.csv"
SAVED = "experiments"


def figure_files(number: int) -> dict[str, str]:
    """The names of a figure's files, by format."""
    return {kind: f"figure-{number:02}.{kind}" for kind in ("png", "pdf", "csv")}


def open_folder(out: PathLike, seed: int | None, size: Size) -> tuple[Path, int]:
    """The folder to work in, and the seed.

    Without a seed, the one that `out` records is used again, so that the same command resumes. If
    `out` records another seed or size, the work goes into a subfolder and leaves it untouched.
    """
    folder = writable_folder(out)
    recorded = _read_record(folder)
    if seed is None:
        seed = recorded[0] if recorded else as_seed()
    if recorded is None:
        _claim(folder, seed, size)
    elif recorded != (seed, size.name):
        return open_folder(folder / f"{size.name}-seed-{seed}", seed, size)
    writable_folder(folder / SAVED)
    return folder, seed


def _read_record(folder: Path) -> tuple[int, str] | None:
    path = folder / RECORD
    if not path.exists():
        return None
    try:
        record = json.loads(read_text(path))
        return SEED("seed", record["seed"]), record["size"]
    except (ValueError, KeyError, TypeError):
        raise ValueError(f"{path} does not hold a seed and a size: choose another out") from None


def _claim(folder: Path, seed: int, size: Size) -> None:
    ours = [PAGE, CLAIMS, CHECKS, *(name for n in FIGURES for name in figure_files(n).values())]
    for name in ours:
        if (folder / name).exists():
            raise ValueError(
                f"{folder / name} would be overwritten, and no {RECORD} beside it shows that this "
                "command wrote it: choose another out"
            )
    with written_whole(folder / RECORD) as scratch:
        scratch.write_text(json.dumps({"seed": seed, "size": size.name}) + "\n", encoding="utf-8")
