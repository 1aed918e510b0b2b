"""From a lab's files to cycle times, motility and clustering. `docs/fitting.md` is the manual."""

import lazy_loader

# Each name in `__init__.pyi` is imported on first use, so that `--help` need not wait for SciPy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
