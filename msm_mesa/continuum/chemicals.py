"""Chemicals beside the densities, on a mesh along x. Concentrations are [volume, chemical]."""

from collections.abc import Callable

import numpy as np

from ..parameters import Parameters
from ..parameters.chemicals import Chemical
from .mesh import Mesh, hop_rates
from .periods import periods
from .region import Region


def chemical_slope(
    p: Parameters, mesh: Mesh | Region
) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """The function from densities [volume, type] and concentrations to the latter's slopes."""
    diffusion, decay, supply, uptake, secretion = (
        np.transpose([getattr(each, name) for each in p._chemicals])
        for name in ("diffusivity", "decay", "supply", "uptake", "secretion")
    )
    diffusion = diffusion / mesh.sides[0] ** 2
    bath = np.array([each.bath or 0.0 for each in p._chemicals])
    bathed = np.array([each.bath is not None for each in p._chemicals])

    def slope(by_type: np.ndarray, c: np.ndarray) -> np.ndarray:
        if p.periodic[0]:
            beyond = c[[-1, 0]]
        else:  # a mirror image: about the bath's value, which the wall then has, or of c itself
            beyond = np.where(bathed, 2 * bath - c[[0, -1]], c[[0, -1]])
        change = diffusion * np.diff(c, 2, axis=0, prepend=beyond[:1], append=beyond[1:])
        change += by_type @ secretion - (by_type @ uptake + decay) * c
        return change + supply * (bath - c)

    return slope


def hops_up_the_signal(p: Parameters, mesh: Mesh | Region, c: np.ndarray) -> np.ndarray:
    """As `Mesh.hops`, where the signal is a chemical."""
    signal = c[:, [each.name for each in p._chemicals].index(str(p.signal))]
    fine = p.spacing / mesh.sides[0]
    rise = (signal[mesh.faces[:, 2]] - signal[mesh.faces[:, 1]]) * fine  # over one site
    chi, bias = np.transpose([(own.chemotaxis, own.bias) for own in p._movement])
    pull = np.exp(np.outer(rise, chi).clip(-300, 300))
    forward, back = (1 + bias) * pull, (1 - bias) / pull
    every_way = forward + back + 1 / p._geometry.spread - 2
    return hop_rates(forward / every_way, back / every_way, fine)


def scales(p: Parameters) -> np.ndarray:
    """Roughly each chemical's greatest concentration, as its unit is the user's own."""

    def scale(each: Chemical) -> float:
        secreted = max(each.secretion) / (each.decay + each.supply + 1 / p.dt)
        return max(np.max(each.initial), each.bath or 0, secreted, 1e-100)

    return np.max([list(map(scale, then._chemicals)) for *_, then in periods(p)], axis=0)
