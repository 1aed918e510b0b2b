"""Single cells: their tracks, their family trees, and the clones that they form."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.collections import LineCollection
from matplotlib.patches import Patch

from ..parameters.errors import refuse
from ..parameters.timeline import keyword_changed
from ..parameters.validators import Integer
from ..results.changes import changes_of
from ..results.histories import lineage_of, tracks_of
from . import style
from .clones import Clones
from .lattice import draw_lattice
from .marks import mark_changes
from .scenes import colors_of, first_replicate, is_model, parameters

_COUNT = Integer(1, 10**9)
_ENDS = {"died": ("Death", "x"), "removed": ("Removed by a passage", "|")}
_NAMED_CLONES = 6


def tracks(run: Any, *, cells: int = 30, centred: bool = False, ax: Any = None) -> Any:
    """The paths of single cells, each with a dot where it was last seen.

    Args:
        run: A result or a `CellModel` made with `tracks=True`, or a table like that of `tracks_of`.
            Its first replicate is drawn. A path goes on across a periodic edge. In 3-D it is seen
            along z.
        cells: The most to draw: an even sample of the cells that were seen most often.
        centred: Whether to start every path at the origin, which shows any drift.
        ax: The Axes to draw in.

    Returns:
        The Figure, or `ax` if it was given.
    """
    table = _table(run, tracks_of, ["cell", "time", "x", "y"])
    table = table.dropna(subset=["time", "x", "y"]).sort_values("time", kind="stable")
    seen = table.groupby("cell").size()
    enough = seen[seen >= seen.nlargest(_COUNT("cells", cells)).min()]
    shown = table[table["cell"].isin(style.even_sample(list(enough.index), cells))].groupby("cell")
    paths = [track[["x", "y"]].to_numpy(float) for _, track in shown]
    paths = [path - path[0] for path in paths] if centred else paths

    sheet = style.Sheet(ax, 1, 1, (5.4, 5.2))
    p = None if isinstance(run, pd.DataFrame) else parameters(run)
    (panel,) = sheet.axes
    colors, keys = _line_colors(len(paths)), list[Any]()
    if p and p.types:
        names, palette = list(p.types), style.type_colors(len(p.types))
        types = shown["cell_type"].last().to_numpy() - 1
        colors = palette[types]
        keys = [style.key(style.shortened(names[i]), palette[i]) for i in np.unique(types)]
    if p and p.mask is not None and p.mask.ndim == 2 and not (centred or p.mask.all()):
        draw_lattice(panel, np.zeros(p.mask.shape), 1, p._geometry)
        keys.append(Patch(label="Obstacle", color=style.OBSTACLE))
    panel.add_collection(LineCollection(paths, colors=colors, linewidths=1.1))
    ends = np.array([path[-1] for path in paths])
    panel.scatter(ends[:, 0], ends[:, 1], s=12, color=colors, zorder=3)
    panel.autoscale()
    panel.set_aspect("equal", "box" if panel.images else "datalim")
    panel.set(xlabel="x − start" if centred else "x", ylabel="y − start" if centred else "y")
    panel.set_title(f"{len(paths):,} of {len(seen):,} cells" + ", seen along z" * ("z" in table))
    sheet.legend(keys)
    return sheet.result


def lineage(run: Any, *, founders: int = 4, ax: Any = None) -> Any:
    """Family trees over time. A line is one cell cycle, a fork a division, and a cross a death.

    Args:
        run: A result or a `CellModel` made with `lineage=True`, or a table like that of
            `lineage_of`. Its first replicate is drawn.
        founders: How many trees to draw, from the first. To choose others, filter the table.
        ax: The Axes to draw in.

    Returns:
        The Figure, or `ax` if it was given.
    """
    table = _table(run, lineage_of, ["cycle", "parent", "born", "ended", "fate"])
    table = table.set_index("cycle")
    if not table.index.is_unique:
        raise ValueError("the table has a cycle twice: tell runs apart by a replicate column")
    roots = table.index[~table["parent"].isin(table.index)]
    daughters = {mother: list(own) for mother, own in table.groupby("parent").groups.items()}
    shown = roots[: _COUNT("founders", founders)]

    sheet, top = style.Sheet(ax, 1, 1, (6.8, 4.6)), 0.0
    (panel,) = sheet.axes
    ends = []
    for root, color in zip(shown, _line_colors(len(shown)), strict=True):
        rows = _rows(root, daughters)
        tree = table.loc[list(rows)].assign(y=top + np.array(list(rows.values())))
        top = tree["y"].max() + 2
        lives = np.stack([tree[["born", "y"]], tree[["ended", "y"]]], axis=1)
        later = tree.drop(root)
        mothers = np.column_stack([later["born"], tree.loc[later["parent"], "y"]])
        forks = np.stack([mothers, later[["born", "y"]]], axis=1)
        panel.add_collection(LineCollection([*lives, *forks], colors=color, linewidths=1))
        ends.append(tree[["ended", "y", "fate"]])
    keys = []
    for fate, (label, marker) in _ENDS.items():
        points = pd.concat(ends).query(f"fate == '{fate}'")
        look: dict[str, Any] = {"linestyle": "", "marker": marker, "markersize": 4}
        if len(points):
            panel.plot(points["ended"], points["y"], color=style.INK, **look)
            keys.append(style.key(label, style.INK, look))
    sheet.legend(keys)
    panel.autoscale()
    panel.set(xlabel="Time", xmargin=0.01, yticks=[], ylim=(top - 1, -1))
    panel.spines["left"].set_visible(False)
    panel.set_title(f"{len(shown):,} of {len(roots):,} founders")
    return sheet.result


def muller(run: Any, *, by: str = "clone", ax: Any = None) -> Any:
    """Each clone's share of the cells over time, drawn inside the clone that it came from.

    The 300 largest are drawn, and each of the others counts as part of the one that it came from.

    Args:
        run: A result or a `CellModel` made with `lineage=True`. Its first replicate is drawn.
        by: "founder"; "type"; a heritable trait, each change of which starts a clone; or "clone",
            for a change of the type or of any such trait. With neither, that means "founder".
        ax: The Axes to draw in.

    Returns:
        The Figure, or `ax` if it was given.

    Example:
        >>> types = {"sensitive": {"mutation": {"resistant": 0.01}}, "resistant": {"share": 0}}
        >>> msm.plots.muller(msm.simulate(types=types, lineage=True, rng=1), by="type")
    """
    run = run if is_model(run) else first_replicate(run)
    clones, p = Clones(run, by), parameters(run)
    changed = set(map(keyword_changed, changes_of(run)["name"]))
    if "cell_type" in clones.traits and (p._switching.any() or "switching" in changed):
        raise ValueError(
            "a lineage holds a cell's type at birth, and these cells switch later: "
            'plots.growth draws their types, and by="founder" their families'
        )
    firsts = clones.cycles.iloc[np.unique(clones.of_cycle, return_index=True)[1]]
    drawn = clones.shares.drop(-1).sum(axis=1).sort_values(ascending=False).index
    if by == "type":
        types = firsts["cell_type"].to_numpy(int) - 1
        names, palette = list(p.types or ()), style.type_colors(len(p._types))
        colors, keys = palette[types], [(names[i], palette[i]) for i in np.unique(types)]
    else:
        colors = colors_of(clones, run)
        named = drawn[:_NAMED_CLONES] if clones.traits != ["founder"] else []
        keys = [(_described(firsts, i, clones.traits, p.types), colors[i]) for i in named]
    if clones.shares.loc[-1].any():
        keys.append(("Smaller clones", style.FAINT))

    sheet = style.Sheet(ax, 1, 1, (7.2, 4.6))
    (panel,) = sheet.axes
    for clone, (low, high) in clones.bands.items():
        color = colors[clone] if clone >= 0 else style.FAINT
        panel.fill_between(clones.times, low, high, color=color, linewidth=0)
    panel.set(xlabel="Time", ylabel="Share of the cells", xmargin=0, ylim=(0, 1))
    if by != "type" or len(drawn) < len(colors):
        panel.set_title(f"{len(drawn):,} of {len(colors):,} clones")
    patches = [Patch(label=style.shortened(label, 40), color=color) for label, color in keys]
    sheet.legend([*patches, *mark_changes(panel, run, style.INK)], columns=3)
    return sheet.result


def _described(cycles: pd.DataFrame, row: int, traits: list[str], types: Any) -> str:
    values = cycles.iloc[row][traits].to_dict()
    kind = (
        [list(types)[int(values.pop("cell_type")) - 1]] if types and "cell_type" in traits else []
    )
    return ", ".join([*kind, *(f"{name} = {value:g}" for name, value in values.items())])


def _line_colors(count: int) -> np.ndarray:
    return style.clone_colors(range(count))[:, :3] * 0.8  # a thin line needs a darker colour


def _rows(root: Any, daughters: dict[Any, list[Any]]) -> dict[Any, float]:
    """A row for each leaf, and each mother midway between her daughters. A tree may be deep."""
    order, waiting = [], [root]
    while waiting:
        order.append(cycle := waiting.pop())
        waiting += daughters.get(cycle, ())
    leaves = (cycle for cycle in reversed(order) if cycle not in daughters)
    rows = {cycle: float(row) for row, cycle in enumerate(leaves)}
    for cycle in reversed(order):
        if own := daughters.get(cycle):
            rows[cycle] = sum(rows[each] for each in own) / len(own)
    return rows


def _table(run: Any, read: Any, columns: list[str]) -> pd.DataFrame:
    """The rows of the first replicate."""
    if isinstance(run, xr.Dataset) and "replicate" in run.dims:
        run = run.isel(replicate=[0])
    table = run if isinstance(run, pd.DataFrame) else read(run)
    if not set(columns) <= set(table):
        refuse(
            "the table's columns", list(table), f"those of {read.__name__}: {', '.join(columns)}"
        )
    if table.empty:
        raise ValueError("there is no cell to draw")
    return table[table["replicate"].factorize()[0] == 0] if "replicate" in table else table
