"""Cells that move and divide on a lattice, with a multi-stage cell cycle.

After Dimaculangan, Smith and Yates, "Multi-stage volume exclusion models for cell proliferation".
"""

import lazy_loader

from . import _released  # noqa: F401
from ._version import __version__

# `__init__.pyi` lists the public names. Each is imported on first use, so that `msm-mesa --help`
# need not wait for Mesa or Numba.
__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = [*(name for name in _names if name not in ("lab", "plots")), "__version__"]
