"""The XML files of TrackMate, ImageJ's Cell Counter and Incucyte's plate maps, as tables."""

import re
from collections.abc import Callable
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from .grids import well_name
from .rows import Layout, check_cells, made_layout

_EXPORT = "export its table as CSV"


def is_markup(text: str) -> bool:
    return bool(re.match(r"\s*<(\?xml|!|[A-Za-z][\w:]*[\s>][^<]*<)", text[:2000]))


def markup_layout(text: str) -> Layout:
    # An entity can only be declared in a DOCTYPE, and none of these formats has one.
    if re.search("<!(DOCTYPE|ENTITY)", text, re.I):
        raise ValueError("it is XML or HTML with a DOCTYPE, which is never read: " + _EXPORT)
    check_cells(text.count("<") + text.count('="'), 1)
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise ValueError(f"it is damaged XML ({error}): save it again") from None
    tag = root.tag.rpartition("}")[2]
    if tag not in _READERS:
        what = "a GraphPad Prism project" if "Prism" in tag else f"XML of the kind <{tag[:40]}>"
        raise ValueError(f"it is {what}, which is not read: {_EXPORT}")
    return _READERS[tag](root)


def _trackmate(root: Element) -> Layout:
    """A row for each spot, with the spots before it in the tracks that TrackMate's filters kept."""
    model = root.find("Model")
    if model is None:
        raise ValueError("it is a TrackMate file without spots")
    filters = model.find("FilteredTracks")
    kept = None if filters is None else {track.get("TRACK_ID") for track in filters}
    spots = {s.get("ID"): s for s in model.iter("Spot") if s.get("VISIBILITY") not in ("0", "0.0")}
    links: dict[str | None, list[str]] = {}
    for track in model.iter("Track"):
        for edge in track if kept is None or track.get("TRACK_ID") in kept else ():
            links.setdefault(edge.get("SPOT_TARGET_ID"), []).append(edge.get("SPOT_SOURCE_ID", ""))
    length, time = model.get("spatialunits", ""), model.get("timeunits", "")
    units = {"POSITION_T": time} | dict.fromkeys(("POSITION_X", "POSITION_Y", "RADIUS"), length)
    names = ["ID", "FRAME", "POSITION_Z", *units]
    return made_layout(
        "TrackMate model",
        [*(f"{name} ({units[name]})" if units.get(name) else name for name in names), "SOURCE"],
        ([*map(spot.get, names), "|".join(links.get(id_, ()))] for id_, spot in spots.items()),
    )


def _particles(root: Element) -> Layout:
    """TrackMate's simple export, whose tracks never divide."""
    length, time = root.get("spaceUnits", ""), root.get("timeUnits", "")
    interval = float(root.get("frameInterval", 1))
    return made_layout(
        "TrackMate list of tracks",
        ["particle", "frame", f"time ({time})", f"x ({length})", f"y ({length})", "z"],
        (
            [number, spot.get("t"), float(spot.get("t", "nan")) * interval, *map(spot.get, "xyz")]
            for number, particle in enumerate(root.iter("particle"))
            for spot in particle
        ),
    )


def _cell_counter(root: Element) -> Layout:
    return made_layout(
        "Cell Counter file",
        ["Type", "MarkerX (px)", "MarkerY (px)", "MarkerZ"],
        (
            [kind.findtext("Type"), *(marker.findtext(f"Marker{axis}") for axis in "XYZ")]
            for kind in root.iter("Marker_Type")
            for marker in kind.iter("Marker")
        ),
    )


def _plate_map(root: Element) -> Layout:
    """A row for each well that holds something. Incucyte counts rows and columns from 0."""
    wells = []
    for well in root.iter("well"):
        row, column = (str(int(well.get(name, -1)) + 1) for name in ("row", "col"))
        found = {"well": well_name(row, column)}
        for item in well.iter("wellItem"):
            kind, reference = item.get("type", ""), item.find("referenceItem")
            name = "" if reference is None else reference.get("description", "")
            name = name or ("" if reference is None else reference.get("displayName", ""))
            dose = f"{item.get('concentration', '')} {item.get('concentrationUnits', '')}".strip()
            if kind in found:  # a second compound, say
                found[kind] += f" + {name} {dose}".rstrip()
                continue
            found[kind] = name
            found |= {"concentration": dose} if dose else {}
            found |= {n: item.attrib[n] for n in ("passage", "seedingDensity") if n in item.attrib}
        wells += [found] * (len(found) > 1)
    names = list(dict.fromkeys(name for well in wells for name in well))
    return made_layout("plate map from Incucyte", names, (map(well.get, names) for well in wells))


_READERS: dict[str, Callable[[Element], Layout]] = {
    "TrackMate": _trackmate,
    "Tracks": _particles,
    "CellCounter_Marker_File": _cell_counter,
    "plateMap": _plate_map,
}
