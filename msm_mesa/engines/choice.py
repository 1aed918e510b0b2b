"""Which engine runs a model."""

from typing import Any

from ..parameters.kinds import refuse
from ..parameters.options import ENGINE


def check_engine(engine: str, cell_class: Any) -> str:
    """The engine that will run: "compiled" or "agents"."""
    ENGINE("engine", engine)
    if cell_class is None:
        return "agents" if engine == "agents" else "compiled"

    from ..agents import Cell  # a caller that has a cell_class has already imported Mesa

    if not (isinstance(cell_class, type) and issubclass(cell_class, Cell)):
        refuse("cell_class", cell_class, "a subclass of msm_mesa.Cell")
    if engine == "compiled":
        refuse("engine", engine, f"'agents' or 'auto' to run cell_class={cell_class.__name__}")
    return "agents"
