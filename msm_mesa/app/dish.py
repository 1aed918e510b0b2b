"""The arrays that the page makes from one number each: a scratch, pillars and a gradient."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..parameters.errors import refuse
from ..parameters.geometry import Geometry
from ..parameters.resolve import REPLACES
from ..parameters.validators import Integer

_PITCH = 4  # from one pillar's centre to the next, in radii


def furnished(
    keywords: Mapping[str, Any], fields: Mapping[str, Any], lattice: Geometry
) -> dict[str, Any]:
    """`keywords`, with the arrays that the page's own `fields` ask for."""
    new, width = dict(keywords), lattice.shape[0]

    def leave_empty(reason: str, *names: str) -> None:
        for name in names:
            if keywords.get(name) is not None:
                refuse(name, fields[name], f"left empty {reason}")

    if (columns := fields["scratch_columns"]) is not None:
        Integer(1, width)("scratch_columns", columns)
        leave_empty("in a scratch assay", "initial_columns", "initial_radius", *REPLACES)
        new.pop("initial_density", None)
        new["initial_profile"] = np.full(width, fields["initial_density"])
        new["initial_profile"][(width - columns) // 2 :][:columns] = 0
    if (radius := fields["pillar_radius"]) is not None:
        leave_empty("with pillars", "mask")
        new["mask"] = np.broadcast_to(~_pillars(lattice, radius), lattice.shape)
    if (gradient := fields["gradient"]) is not None:
        leave_empty("with a gradient", "signal")
        if fields["boundary_x"] == "periodic":
            refuse("boundary_x", "Joined", "Walls with a gradient, which cannot wrap around")
        new["signal"] = np.broadcast_to(gradient * (lattice.centres()[0] - 0.5), lattice.shape)
    return new


def _pillars(lattice: Geometry, radius: float) -> np.ndarray:
    """Discs in staggered columns, the first of which is one pitch from the left edge."""
    pitch, width = _PITCH * radius, lattice.shape[0]
    if width < 2 * pitch:
        refuse("pillar_radius", radius, f"at most {width / 2 / _PITCH:g} on a lattice this wide")
    x, y, *_ = lattice.centres()  # in 3-D, they run from front to back
    column = np.clip(np.round(x / pitch), 1, width // pitch - 1)
    across = (y + column % 2 * pitch / 2) % pitch - pitch / 2
    return np.hypot(x - column * pitch, across) <= radius
