"""The live page: `msm-mesa app`, or `solara run msm_mesa.app`."""

import solara

from .adaptive import AdaptiveTherapy
from .view import TITLE, make_page

__all__ = ["AdaptiveTherapy", "make_page"]

# What `solara run` serves.
routes = [solara.Route("/", component=make_page(), label=TITLE)]
