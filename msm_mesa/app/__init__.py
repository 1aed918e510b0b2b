"""The live page: `msm-mesa app`, or `solara run msm_mesa.app`."""

import solara

from .view import TITLE, Page

__all__ = ["Page"]

# Without this, Solara would look for further pages in each of our modules.
routes = [solara.Route("/", component=Page, label=TITLE)]
