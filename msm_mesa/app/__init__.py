"""The live page: `msm-mesa app`, or `solara run msm_mesa.app`."""

import solara

from .view import TITLE, make_page

__all__ = ["make_page"]

# What `solara run` serves.
routes = [solara.Route("/", component=make_page(), label=TITLE)]
