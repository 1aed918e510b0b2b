"""The paper's experiments, figures and claims. `msm-mesa paper` is their only interface.

The paper is Dimaculangan, Smith and Yates, "Multi-stage volume exclusion models for cell
proliferation". `experiments` says what to run, `study` runs it once, `figures` and `claims` read
the results, and `report` gathers them on one page.
"""

__all__: list[str] = []
