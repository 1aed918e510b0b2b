"""Naming conditions, and finding the doses among them."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from .evidence import label_order
from .names import rank, split_unit
from .numbers import kind, read_numbers

_PREFIXES = {"p": 1e-12, "n": 1e-9, "µ": 1e-6, "u": 1e-6, "m": 1e-3}
_UNIT = r"([pnuµm])(M|g ?/ ?m[lL])\b"
_DOSE = re.compile(rf"(?<![^\W_])(?<![.,])(\d*[.,]?\d+(?:e[-+]?\d+)?) ?{_UNIT}")
_VEHICLE = r"(?i)\b(?:dmso|vehicle|control|ctrl|untreated)\b"


class Condition(NamedTuple):
    factors: dict[str, str]
    dose: float | None = None
    curves: tuple[str, ...] = ()  # the dose-response curves that it lies on


def label_of(factors: dict[str, str]) -> str:
    """The factors' values. Among several, a bare number says too little and keeps its name."""
    several = len(factors) > 1
    parts = (f"{n} {v}" if several and kind(v) == "number" else v for n, v in factors.items() if v)
    label = re.sub(r"\d+\.\d{7,}", lambda long: f"{float(long[0]):.4g}", ", ".join(parts))
    return label or "blank"


def describe(factors: pd.DataFrame, decimal: str | None) -> tuple[dict[str, Condition], str]:
    """The condition of each labelled row, in order; and the unit, if a factor has several doses."""
    factors = factors[~factors.index.duplicated()]
    for name in factors:
        doses, unit = _doses(name, factors[name], decimal)
        doses = doses.mask(doses.isna() & factors.index.str.contains(_VEHICLE), 0)
        if doses.nunique() > 1:
            return _on_curves(factors, name, doses), unit
    order = sorted(factors.index, key=lambda label: label_order(label)[0])
    return {label: Condition(dict(factors.loc[label])) for label in order}, ""


def _doses(name: str, labels: pd.Series, decimal: str | None) -> tuple[pd.Series, str]:
    """Each label's dose in the commonest unit, or NaN."""

    def as_numbers(texts: pd.Series) -> pd.Series:
        digits = texts.where(texts.map(kind) == "number", "").to_numpy(dtype=object)
        values = pd.Series(read_numbers(digits, "", set(), decimal)[0], texts.index)
        return values.where(values >= 0)

    found = labels.str.extract(_DOSE).dropna()
    if len(found):
        units = Counter(zip(found[1], found[2], strict=True))  # of a tie, the first is commonest
        prefix, base = units.most_common(1)[0][0]
        amounts = as_numbers(found[0]).where(found[2] == base)
        doses = amounts * found[1].map(_PREFIXES) / _PREFIXES[prefix]
        doses = doses.map(lambda dose: float(f"{dose:.12g}"))
        return doses.reindex(labels.index).mask(labels == "0", 0), prefix.replace("u", "µ") + base
    if unit := re.search(rf"(?<![A-Za-z]){_UNIT}", name):
        return as_numbers(labels), unit[0].replace("u", "µ")
    if rank(name, "dose") is None:
        return pd.Series(np.nan, labels.index), ""
    return as_numbers(labels), split_unit(name)[1]


def _on_curves(factors: pd.DataFrame, name: str, doses: pd.Series) -> dict[str, Condition]:
    """Conditions that differ only in dose share a curve. A control joins those of every drug."""
    agents = factors[name].str.replace(_DOSE, "", regex=True).str.strip(" ,;_-")
    worded = agents.map(lambda text: kind(text) == "text")
    rest = factors.assign(**{name: agents.where(worded, "")})
    curves = rest.apply(lambda row: label_of(dict(row)) if row.any() else "", axis=1)
    setting = rest[[n for n in rest if n != name and rank(n, "agent") is None]]
    treated = doses > 0

    def place(label: str) -> tuple:
        return list(setting.loc[label]), treated[label], curves[label], doses[label]

    conditions = {}
    for label in sorted(factors.index, key=place):
        alike = treated & (setting == setting.loc[label]).all(axis=1)
        own = curves[label] in set(curves[treated]) or not alike.any()
        dose = None if np.isnan(doses[label]) else float(doses[label])
        lines = (curves[label],) if own else tuple(curves[alike].unique())
        conditions[label] = Condition(dict(factors.loc[label]), dose, lines)
    return conditions
