"""What labs and their software call their columns, and the units that they write."""

import re
import unicodedata
from functools import lru_cache

_SPELLINGS = {
    "h": "h|hrs?|hours?|stunden",
    "min": "mins?|minutes?",
    "s": "s|secs?|seconds?",
    "d": "d|days?",
    "frames": "frames?",
    "µm": "(?!(?-i:[uµμ]M))[uµμ]m|microns?|micromet(?:er|re)s?",  # µM and mM are doses
    "mm": "(?!(?-i:mM))mm",
    "px": "px|pixels?",
    "%": "%|percent|pct",
    "cells/µm²": r"(?:cells?)?[ _]?(?:/|per)[ _]?[uµμ]m\^?2",
    "cells/mm²": r"(?:cells?)?[ _]?(?:/|per)[ _]?mm\^?2",
}
UNIT = "|".join(_SPELLINGS.values())
_BRACKETED = re.compile(r"[\s_]*[(\[]([^()\[\]]*)[)\]]$")
# "G1/S" and "G1_S" are phases, so a bare s counts as seconds only after a word.
_SUFFIX = re.compile(rf"(?:[ _,./]+(?:in[ _])?(?!s$)|(?<=[a-z]{{2}})[ _](?=s$))({UNIT})$", re.I)

# Each role lists patterns for a name's `key`, from the surest to the least sure.
ROLES = {
    "time": (
        r"(time)?elapsed(time)?",
        r"time(points?)?|t|zeit|hours?|hrs?|h|days?|minutes?|seconds?",
        r"(time|hours|days)(after|since|post|from).*|(culture|incubation)time",
        r"datetime|timestamp|date",
        r"frame",
    ),
    "x": (
        r".*locationcent(er|re)x|positionx|x",
        r".*(centroid|center|centre|pos|position|location)x|x(pos|coord|cent).*|centroid1",
        r"xm",
    ),
    "y": (
        r".*locationcent(er|re)y|positiony|y",
        r".*(centroid|center|centre|pos|position|location)y|y(pos|coord|cent).*|centroid0",
        r"ym",
    ),
    "distance": (r"position|pos|distance|location",),
    "duration": (
        r"imt|intermitotic(times?)?|(cell)?cycle(times?|lengths?|durations?)?|lifetimes?"
        r"|(inter)?divisiontimes?|generationtimes?|durations?",
    ),
    "phase": tuple(  # in the order of the cycle
        f"({phase})(phase)?(duration|length|time)?"
        for phase in ("(g0)?g1", "g1s|earlys", "s|sg2|sg2m", "g2|g2m", "m|mitosis")
    ),
    "birth": (r"(birth|born|start)(time|frame)?|t(ime)?(of)?birth",),
    "logarithm": (r"(log|ln)(2|10)?(of)?(cell|count|conflu|dens|n$).*",),
    "censored": (r"(is|right)?censor(ed|ing)?|endof(movie|film|experiment)",),
    "divided": (r"divided|divides|event|observed|completed?",),
    "amount": (
        r".*confluenc[ey].*",
        r".*density.*",
        r".*count.*|(total|live|viable|n|num|number|numberof)?cells\d*|cellnumber\d*",
    ),
    "frequency": (
        r"n|(cell)?counts?|freq(uency)?|(n|num|number|numberof)cells|cells|percent(age)?|fraction",
    ),
    "value": (r"values?|mean|average", r"n"),
    "well": (r"[a-p]\d\d?(image\d+)?|(well|rep|replicate|dish|flask)[a-p]?\d+",),
    "spread": (r".*(stderr|stdev|stddev|standard(error|deviation)).*|(sd|se|sem|std|error)",),
    "replicate": (r"(well|rep|replicate|repeat|series|dish|flask|plate|run)(id|no|number|name)?",),
    "image": (r"frame|(image|field|slice|site|fov)(id|no|number|name)?|positiont|filename",),
    "condition": (
        r"dataset|condition|treatment|drug|compound|dose|conc(entration)?|group|genotype"
        r"|cell(line|type)|s[ih]rna|inhibitor|seed(ed|ing).*|(cell)?phase",
    ),
    "index": (r"|index|id|no|row|unnamed\d+|(cell|track|object|spot)(id|no)|objectnumber|cell",),
}
SUMMARY = re.compile(
    r"((grand )?totals?|sum|summe|mean|average|avg|mittelwert|median|min(imum)?|max(imum)?"
    r"|s\.?d|s\.?e\.?m|std|(std?|standard)\.? ?(dev|err)[a-z]*|variance)\.?:?",
    re.I,
)
# These could also be data, so they are summaries only as the one label of a row at the foot.
FOOTER = re.compile(r"(n|count|cv|s\.?e|var|range|iqr)\.?( ?\(?%\)?)? ?[:=]?", re.I)
DOSE = re.compile(r"(?<![A-Za-z])([pnuµm]M|[pnuµm]g[ /_]?m[lL])(?![A-Za-z])")


def tidy(text: object) -> str:
    """Text on one line, without control characters or compatibility forms such as １ and ²."""
    plain = unicodedata.normalize("NFKC", str(text)).replace("μ", "µ").replace("−", "-")
    return " ".join(re.sub(r"\x1b\[[\d;]*m|[\x00-\x1f\x7f\u200b\ufeff]", " ", plain).split())


@lru_cache(maxsize=2000)
def standard_unit(text: str) -> str:
    """The usual symbol for a spelling of a unit, or nothing if it is not a known one."""
    return next((u for u, words in _SPELLINGS.items() if re.fullmatch(words, text, re.I)), "")


@lru_cache(maxsize=2000)
def split_unit(name: str) -> tuple[str, str]:
    """A name without its unit, and the unit: `time_h` and `Time (hours)` are both in h."""
    if match := _BRACKETED.search(name) or _SUFFIX.search(name):
        return name[: match.start()], standard_unit(match[1].strip()) or match[1].strip()
    return name, standard_unit(name) if name.lower() not in ("s", "d") else ""


@lru_cache(maxsize=2000)
def key(name: str) -> str:
    """A name without its letter case and punctuation."""
    return re.sub(r"[\W_]", "", name.casefold())


@lru_cache(maxsize=20_000)
def rank(name: str, role: str) -> int | None:
    """Which of the role's patterns a name matches first, if any."""
    word = key(name if role == "spread" else split_unit(name)[0])
    return next((i for i, pattern in enumerate(ROLES[role]) if re.fullmatch(pattern, word)), None)


def is_known(name: str) -> bool:
    """Whether text is a usual name of a column, and no usual content of one."""
    roles = ROLES.keys() - {"well", "frequency", "phase", "index", "divided", "censored", "birth"}
    return any(rank(name, role) is not None for role in roles)
