"""What labs and their software call their columns, and the units that they write."""

import re
import unicodedata
from collections.abc import Iterable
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
# "G1/S", "G1_S" and "early S" are phases, so a bare s counts as seconds only after a word.
_SUFFIX = re.compile(
    rf"(?:[ _,./]+(?:in[ _])?(?!s$)|(?<=[a-z]{{2}})(?<!early)(?<!late)[ _](?=s$))({UNIT})$", re.I
)

# Each role lists patterns for a name's `key`, from the surest to the least sure.
ROLES = {
    "time": (
        r"(time)?elapsed(time)?",
        r"time(points?)?|t|zeit|hours?|hrs?|h|days?|minutes?|seconds?",
        r"(time|hours|days)(after|since|post|from).*|(culture|incubation)time|positiont"
        r"|kinetic(read|time)",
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
    "birth": (r"(birth|born|start|begin|first)(time|frame)?|t(ime)?(of)?birth",),
    "end": (r"(end|ended|stop|last)(time|frame)?",),
    "logarithm": (r"(log|ln)(2|10)?(of)?(cell|count|conflu|dens|n$).*|c?pdl?",),
    "censored": (r"(is|right)?censor(ed|ing)?|endof(movie|film|experiment)",),
    "divided": (r"divided|divides|event|observed|completed?",),
    "amount": (
        r".*confluenc[ey].*",
        r".*density.*",
        r".*count.*|(total|live|viable|n|num|number|numberof)?cells\d*|cellnumber\d*",
        r".*numberof(objects|cells|nuclei).*|.*cellindex.*|(total|n)?nuclei",
    ),
    "frequency": (
        r"n|(cell)?counts?|freq(uency)?|(n|num|number|numberof)cells|cells|percent(age)?|fraction",
    ),
    "value": (r"values?|mean|average", r"n"),
    "repeat": (r"(well|rep|replicate|dish|flask)[a-p]?\d+",),
    "well": (r"well(id|no|number|name|position)?",),
    "plate row": (r"(well|plate)?row",),
    "plate column": (r"(well|plate)?col(umn)?",),
    "spread": (r".*(stderr|stdev|stddev|standard(error|deviation)).*|(sd|se|sem|std|error)",),
    "replicate": (r"(well|rep|replicate|repeat|series|dish|flask|plate|run)(id|no|number|name)?",),
    "image": (r"frame|(image|field|slice|site|fov)(id|no?|number|name)?|positiont|filename",),
    "movie": (r"(movie|video|field|fov|site|position|experiment)(id|no|number|name)?|filename",),
    "frame": (r"(cmso)?frame(id|no?|number|index)?", r"slice(no?|number)?|(time)?step|imagenumber"),
    "track": (
        r"(cmso)?(track|trajectory|tracklet)(id|no?|number|index|name)?|particle|tid",
        r"cell(id|no|number|name)?|trackobjectslabel\d*",
    ),
    "cycle": (r"cycle",),
    "spot": (r"(cmso)?(spot|object|node)id|id",),
    "parent": (r"(parent|mother)track(id)?", r"(parent|mother)(cell)?(id|label)?"),
    # CellProfiler numbers its objects anew in each image.
    "object": (r"objectnumber", r".*numberobjectnumber"),
    "object before": (r".*trackobjectsparentobjectnumber\d*",),
    "image before": (r".*trackobjectsparentimagenumber\d*",),
    "source": (r"(spot)?source(spot)?(id)?",),
    "target": (r"(spot)?target(spot)?(id)?",),
    "link": (r"(cmso)?linkid",),
    "radius": (r"radius",),
    "z": (r"(position|marker|.*locationcent(er|re)|centroid)?z|(cmso)?zcoord",),
    "agent": (r"drug\d?|compound|treatment|inhibitor|sample(id)?",),
    "dose": (r".*(dose|conc(entration)?)",),
    "dose unit": (r"(dose|conc(entration)?)?units?",),
    "condition": (
        r"dataset|condition|treatment|drug|compound|dose|conc(entration)?|group|genotype"
        r"|cell(line|type)|s[ih]rna|inhibitor|seed(ed|ing).*|(cell)?phase",
    ),
    "index": (
        r"|index|id|no|row|unnamed\d+|(cell|track|object|spot)(id|no)|objectnumber|cell|label",
    ),
}
# The least sure sign of a role is a word, anywhere in a name such as `cmso_x_coord`.
_WORDS = {
    "x": r"x (coord[a-z]*|pos|position)|marker x",
    "y": r"y (coord[a-z]*|pos|position)|marker y",
    "image": r"frame (id|no|number|index)|time ?step",
    "frame": r"spot frame|time index",
    # Something else about the cells or the incubator, which is neither an amount nor a label.
    "feature": r"viability|area|intensity|size|diameter|length|width|perimeter|volume|ratio|speed"
    r"|eccentricity|circularity|roundness|quality|threshold|temp(erature)?|deg|co2|o2|humidity|ph",
    "extent": r"diameter|radius|length|width|perimeter|distance|migration",
    "subset": r"dead|deaths?|dying|apopto[a-z]*|necro[a-z]*|caspase[0-9]*|annexin|sytox"
    r"|cytotox[a-z]*|debris|edu|brdu|ki ?67",
    "logarithm": r"log ?(2|10)|doublings",
    "relative": r"norm[a-z]*|relative|fold",
    "share": r"percent[a-z]*|pct|fraction|frac|proportion|share",
    "class": r"type|class|channel|counter",
    "interpolated": r"interpolat[a-z]*|dummy",
    "wound": r"(wound|scratch|gap) (area|width|density|confluence|clos[a-z]*|heal[a-z]*|size)"
    r"|closure|rwd",
}
# The parts of the cycle that each phase covers: G1, early S, the rest of S, G2 and M.
_PHASES = {
    "(g0)?g1": (0,),
    "g1s|earlys|es": (1,),
    "(late)?s": (2,),
    "sg2": (2, 3),
    "sg2m": (2, 3, 4),
    "g2": (3,),
    "g2m": (3, 4),
    "m|mitosis|mitotic": (4,),
}
_AROUND_PHASE = re.compile(
    rf"\b(phases?|durations?|lengths?|times?|counts?|cells|number|of|in|n|{_WORDS['share']})\b"
)
_WELL = r"([A-P])(0?[1-9]|1\d|2[0-4])"
# A well is the whole name, or is set apart by brackets or a colon, as in `Y (B2)` and `: B2`.
_NAMES_WELL = re.compile(rf"(?:^(?:well ?)?|: ?|[(\[]){_WELL}(?= ?(?:$|[:()\[\]]))", re.I)
IMAGE = re.compile(r",? image \d+$", re.I)  # Incucyte's "B2, Image 1"
_HEADINGS = (
    *("time", "x", "y", "distance", "duration", "logarithm", "amount", "value", "spread"),
    *("replicate", "image", "condition"),
)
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
    match = _BRACKETED.search(name) or _SUFFIX.search(name)
    if match and not re.fullmatch(_WELL, match[1]):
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
    found = [re.fullmatch(pattern, word) for pattern in ROLES.get(role, ())]
    if role in _WORDS:
        found.append(re.search(rf"\b({_WORDS[role]})\b", _words(name)))
    if role == "time" and "°" in name:  # a plate reader's T° is its temperature
        return None
    return next((i for i, match in enumerate(found) if match), None)


def _words(name: str) -> str:
    spelled = name.replace("%", " percent ").replace("°", " deg ")
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", spelled))).lower()


@lru_cache(maxsize=20_000)
def well_in(name: str) -> tuple[str, str]:
    """The well that a name holds, if any, written like B2; and the rest of the name."""
    name = IMAGE.sub("", name)
    for text in (name, split_unit(name)[0]):
        if (match := _NAMES_WELL.search(text)) and (match[1].isupper() or not match.start()):
            return f"{match[1].upper()}{int(match[2])}", text.replace(match[0], "", 1)
    return "", name


@lru_cache(maxsize=2000)
def phase_parts(name: str) -> tuple[int, ...]:
    """The parts of the cycle, from 0 for G1 to 4 for M, that a name such as `S/G2 (h)` covers."""
    for text in (name, split_unit(name)[0]):
        word = re.sub(r"(phase)?(duration|length|time|count)?$", "", key(text))
        for pattern, parts in _PHASES.items():
            if any(
                re.fullmatch(pattern, w) for w in (word, key(_AROUND_PHASE.sub("", _words(text))))
            ):
                return parts
    return ()


def phase_fault(names: Iterable[str]) -> str:
    """Why these phases are not one whole cycle, if they are not. A short phase may be absent."""
    parts = [part for name in names for part in phase_parts(name)]
    if len(set(parts)) < len(parts):
        return "overlap"
    return "" if {0, 3} <= set(parts) else "are only part of a cycle"


def is_known(name: str) -> bool:
    """Whether text is a usual name of a column, and no usual content of one."""
    return any(rank(name, role) is not None for role in _HEADINGS)
