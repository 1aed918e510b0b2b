"""The findings as tables, and the page that shows them with the figures."""

import html
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from string import Template

import pandas as pd

from .._version import __version__
from ..plots.style import COLORS, FAINT, INK, PAPER
from ..results.files import write_csv, written_whole
from .claims.verdicts import FAILS, HOLDS, RULE, UNRESOLVED, Check, Finding
from .experiments import FIGURES, FULL
from .figures.catalogue import Entry
from .folder import CHECKS, CLAIMS, PAGE, figure_files
from .study import Study

TITLE = "Multi-stage volume exclusion models for cell proliferation"
AUTHORS = "Dimaculangan, Smith and Yates"
QUICK_NOTICE = (
    "This is a quick run, with small lattices, few replicates and less time for the fronts to "
    "settle. Its verdicts are no test of the paper."
)
_SHOWN = 6  # comparisons in a row of the table; the rest fold away
_MARKS = {HOLDS: "✓", FAILS: "✗", UNRESOLVED: "?"}


def tally(findings: Sequence[Finding]) -> str:
    counts = Counter(finding.verdict for finding in findings)
    parts = ", ".join(f"{counts[verdict]} “{verdict}”" for verdict in _MARKS)
    return f"Verdicts: {parts}." if findings else "No claim rests on these figures alone."


def write_tables(folder: Path, findings: Sequence[Finding]) -> None:
    claims = [
        (c.name, " ".join(map(str, c.figures)), c.statement, c.test, _measured(checks), verdict)
        for c, checks, verdict in findings
    ]
    columns = ["name", "figures", "claim", "test", "measured", "verdict"]
    write_csv(pd.DataFrame(claims, columns=columns), folder / CLAIMS)
    checks = [
        (f.claim.name, *c.left[:3], *c.right[:3], c.difference, c.margin, c.low, c.high, c.verdict)
        for f in findings
        for c in f.checks
    ]
    sides = [f"{side}{part}" for side in ("left", "right") for part in ("", "_value", "_error")]
    columns = ["name", *sides, "difference", "margin", "low", "high", "verdict"]
    write_csv(pd.DataFrame(checks, columns=columns), folder / CHECKS)


def _measured(checks: Sequence[Check]) -> str:
    more = [f"and {len(checks) - _SHOWN} more in {CHECKS}"] * (len(checks) > _SHOWN)
    return "; ".join([*(f"{check} ({check.verdict})" for check in checks[:_SHOWN]), *more])


def write_page(
    folder: Path, study: Study, entries: Mapping[int, Entry], findings: Sequence[Finding]
) -> None:
    quick = study.size != FULL
    picked = "" if len(entries) == len(FIGURES) else f" --figures {' '.join(map(str, entries))}"
    notices = [QUICK_NOTICE] if quick else []
    if picked:
        notices.append(f"This page holds {len(entries)} of the {len(FIGURES)} figures.")
    page = Template(files(__package__).joinpath("page.html").read_text("utf-8")).substitute(
        title=TITLE,
        authors=AUTHORS,
        version=__version__,
        command=f"msm-mesa paper --seed {study.seed}{' --quick' * quick}{picked}",
        notices="\n".join(f'<p class="notice">{notice}</p>' for notice in notices),
        tally=tally(findings),
        disagreements=_disagreements(findings),
        rule=_text(RULE),
        claims_file=CLAIMS,
        checks_file=CHECKS,
        rows="\n".join(map(_row, findings)),
        figures="\n".join(_figure(number, entry) for number, entry in entries.items()),
        ink=INK,
        faint=FAINT,
        paper=PAPER,
        holds=COLORS["remain"],
        fails=COLORS["myopic-exponential"],
        unresolved=COLORS["exponential"],
    )
    with written_whole(folder / PAGE) as scratch:
        scratch.write_text(page, encoding="utf-8")


def _disagreements(findings: Sequence[Finding]) -> str:
    leads = {FAILS: "This run contradicts", UNRESOLVED: "This run cannot decide"}
    items = [
        f'<li><strong>{lead}:</strong> <a href="#{finding.claim.name}">'
        f"{_text(finding.claim.statement)}</a> We measure {_text(finding.checks[0])}. "
        f"<small>The test: {_text(finding.claim.test)}</small></li>"
        for verdict, lead in leads.items()
        for finding in findings
        if finding.verdict == verdict
    ]
    return f"<ul>{''.join(items)}</ul>" if items else ""


def _row(finding: Finding) -> str:
    def listed(checks: Sequence[Check]) -> str:
        items = (f'<li title="{c.verdict}">{_MARKS[c.verdict]} {_text(c)}</li>' for c in checks)
        return f"<ul>{''.join(items)}</ul>"

    claim, checks, verdict = finding
    rest = checks[_SHOWN:]
    links = ", ".join(f'<a href="#figure-{number}">{number}</a>' for number in claim.figures)
    folded = f"<details><summary>{len(rest)} more</summary>{listed(rest)}</details>" * bool(rest)
    return (
        f'<tr id="{claim.name}">'
        f"<td>{_text(claim.statement)} <small>{_text(claim.test)}</small></td>"
        f"<td>{links}</td><td>{listed(checks[:_SHOWN])}{folded}</td>"
        f'<td class="verdict {verdict.replace(" ", "-")}">{verdict}</td></tr>'
    )


def _figure(number: int, entry: Entry) -> str:
    names = figure_files(number)
    links = " · ".join(f'<a href="{name}">{kind.upper()}</a>' for kind, name in names.items())
    return (
        f'<figure id="figure-{number}"><h3>Figure {number}. {_text(entry.title)}</h3>'
        f'<img src="{names["png"]}" alt="{html.escape(entry.title)}" width="860">'
        f"<figcaption>{_text(entry.caption)} {links}</figcaption></figure>"
    )


def _text(plain: object) -> str:
    """Plain text as HTML, with subscripts on r_m and r_p, and no line break at = or ±."""
    unbroken = re.sub(" ([=±]) ", r"&nbsp;\1&nbsp;", html.escape(str(plain)))
    return re.sub(r"\br_([mp])\b", r"r<sub>\1</sub>", unbroken)
