"""The whole task: run what the figures need, draw them, judge the claims and write the page."""

from collections.abc import Collection
from pathlib import Path

import loky
import matplotlib as mpl
from matplotlib.layout_engine import ConstrainedLayoutEngine

from ..experiments.progress import progress_bar
from ..plots.style import save_figure
from ..results.files import write_csv
from .claims import CLAIMS
from .claims.verdicts import Finding, judge
from .experiments import FIGURES, FULL, Size
from .figures.catalogue import catalogue
from .figures.parts import Drawing
from .folder import SAVED, figure_files
from .report import write_page, write_tables
from .study import Study

_DRAWING_SECONDS = 1.0  # for one figure, roughly; it only paces the progress bar


def reproduce(
    folder: Path, seed: int, size: Size, figures: Collection[int], workers: int | None
) -> list[Finding]:
    """Draw `figures`. The page and the claims also cover those that the folder already holds."""
    if workers is None and size == FULL:  # one ensemble may be too short to start them, but not all
        workers = loky.cpu_count()
    study = Study(folder / SAVED, seed, size, workers)
    entries = catalogue(size)
    costs = {c: study.seconds(c) for c in study.calls(figures) if not study.finished(c)}
    if kept := len(study.calls(figures)) - len(costs):
        print(f"Reusing {kept} finished results; {len(costs)} remain.", flush=True)

    with progress_bar("Figures", sum(costs.values()) + _DRAWING_SECONDS * len(figures)) as bar:
        for number in figures:
            bar.set_description_str(f"Figure {number:2}", refresh=False)
            for call in study.calls([number]):
                if call in costs:
                    study.result(call)
                    bar.update(min(costs.pop(call), bar.total - bar.n))
            _save(entries[number].draw(study), folder, number, size)
            bar.update(min(_DRAWING_SECONDS, bar.total - bar.n))

    shown = {n: entries[n] for n in FIGURES if n in figures or _already_drawn(study, folder, n)}
    findings = [judge(claim, study) for claim in CLAIMS if set(claim.figures) <= set(shown)]
    write_tables(folder, findings)
    write_page(folder, study, shown, findings)
    return findings


def _save(drawing: Drawing, folder: Path, number: int, size: Size) -> None:
    names = figure_files(number)
    ConstrainedLayoutEngine().execute(drawing.figure)  # once, for both formats
    drawing.figure.set_layout_engine(None)
    save_figure(drawing.figure, folder / names["png"], size.dpi)
    with mpl.rc_context({"pdf.fonttype": 42}):  # journals refuse the default Type 3 fonts
        save_figure(drawing.figure, folder / names["pdf"], size.dpi)
    write_csv(drawing.table, folder / names["csv"])


def _already_drawn(study: Study, folder: Path, number: int) -> bool:
    written = all((folder / name).exists() for name in figure_files(number).values())
    return written and all(map(study.finished, study.calls([number])))
