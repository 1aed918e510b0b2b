"""Which engine runs a model."""

from collections.abc import Callable
from typing import Any
from weakref import WeakSet

from ..parameters import Parameters
from ..parameters.errors import refuse, warn
from ..parameters.keywords import is_default
from ..parameters.options import ENGINE
from ..parameters.resolve import STARTS

# The tuned kernel knows these keywords. Any other, such as a new one, goes to compiled rules.
_TUNED = {"variant", "stages", "proliferation_rate", "motility_rate", "stage_rates", "phases"}
_TUNED |= {"width", "height", "spacing", "boundary_x", "boundary_y", "mask", "t_end", "dt", *STARTS}
_TUNED |= {
    "initial_density",
    "initial_columns",
    "initial_radius",
    "initial_cells",
    "initial_stages",
}
# These act between events, or only through a keyword that it does not know.
_TUNED |= {"timeline", "survival", "passage", "add", "stop_above", "stop_below"}
_TUNED |= {"signal", "chemicals", "chemical_dt"}
_LONG_RUN = 3e6  # events, which take agents some seconds
_advised: WeakSet[type] = WeakSet()


def check_engine(engine: str, cell_class: Any) -> str:
    """The engine that will run: "compiled" or "agents"."""
    ENGINE("engine", engine)
    if cell_class is None:
        return "agents" if engine == "agents" else "compiled"

    from ..agents import Cell  # a caller that has a cell_class has already imported Mesa

    if not (isinstance(cell_class, type) and issubclass(cell_class, Cell)):
        refuse("cell_class", cell_class, "a subclass of msm_mesa.Cell")
    return "compiled" if engine == "compiled" else "agents"


def advise(cell_class: Any, events: float, try_compiling: Callable[[], Any]) -> None:
    """Say once, before a long run on the agents engine, that the class would compile."""
    if cell_class is None or events < _LONG_RUN or cell_class in _advised:
        return
    _advised.add(cell_class)
    try:
        try_compiling()
    except Exception:
        return
    warn(
        f"{cell_class.__name__} will run as Python agents, which may take a while. It compiles: "
        'engine="compiled" runs it many times faster, and engine="agents" keeps it as it is'
    )


def is_paper_model(p: Parameters) -> bool:
    """Whether the tuned kernel can run these parameters, for as long as they are in force."""
    others = (n for n in p._in_use - _TUNED if not is_default(n, getattr(p, n)))
    return not (any(others) or p._remembers_direction) and min(p.rates) == max(p.rates)
