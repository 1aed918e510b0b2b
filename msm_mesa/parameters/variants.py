"""The paper's six models, each a choice of three rules."""

from typing import NamedTuple


class Variant(NamedTuple):
    label: str
    exponential: bool  # the cycle has one stage, whatever `stages` says
    myopic: bool  # a dividing cell picks among its empty neighbours, not among all four
    resets: bool  # a failed division sends the cell back to stage 1


RULES = {
    "exponential": Variant("Exponential", exponential=True, myopic=False, resets=False),
    "reset": Variant("Reset", exponential=False, myopic=False, resets=True),
    "remain": Variant("Remain", exponential=False, myopic=False, resets=False),
    "myopic-exponential": Variant(
        "Myopic Exponential", exponential=True, myopic=True, resets=False
    ),
    "myopic-reset": Variant("Myopic Reset", exponential=False, myopic=True, resets=True),
    "myopic-remain": Variant("Myopic Remain", exponential=False, myopic=True, resets=False),
}

VARIANTS = tuple(RULES)
