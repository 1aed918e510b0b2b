"""The waves in which diffusion on a box is a plain decay, and the transforms that find them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft


@dataclass(frozen=True)
class Modes:
    """Of the finite-volume Laplacian. A wall holds the field at 0 on its outer face if it is
    `absorbing`, and otherwise lets nothing cross. The transforms are orthogonal."""

    shape: tuple[int, ...]
    periodic: tuple[bool, ...]
    spacings: tuple[float, ...]
    absorbing: bool

    @cached_property
    def rates(self) -> np.ndarray:
        """How fast each mode decays if the diffusivity is 1."""
        rates = np.zeros(self.shape)
        for axis, number in enumerate(np.indices(self.shape, sparse=True)):
            half_waves = 2 * number if self.periodic[axis] else number + self.absorbing
            angle = np.pi * half_waves / (2 * self.shape[axis])
            rates += (2 * np.sin(angle) / self.spacings[axis]) ** 2
        return rates

    def of(self, field: np.ndarray) -> np.ndarray:
        """The amplitude of each mode."""
        transform = fft.dstn if self.absorbing else fft.dctn
        return self._round_the_rings(transform(field, axes=self._walled, norm="ortho"))

    def field(self, amplitudes: np.ndarray) -> np.ndarray:
        transform = fft.idstn if self.absorbing else fft.idctn
        return self._round_the_rings(transform(amplitudes, axes=self._walled, norm="ortho"))

    @cached_property
    def _walled(self) -> list[int]:
        return [axis for axis, periodic in enumerate(self.periodic) if not periodic]

    def _round_the_rings(self, values: np.ndarray) -> np.ndarray:
        """Hartley's transform along the periodic axes, which is real and is its own inverse."""
        rings = [axis for axis, periodic in enumerate(self.periodic) if periodic]
        if not rings:
            return values
        waves = fft.fftn(values, axes=rings, norm="ortho")
        return waves.real - waves.imag
