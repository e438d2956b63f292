"""The page "Reproduction report", written in MyST from the chapters' runs."""

import platform
import re
import string
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib.metadata import version

from splitbook.kit.verdicts import Record
from splitbook.publish.paper import ITEMS, items_named
from splitbook.runs.execution import Outcome
from splitbook.sources.chapters import Chapter
from splitbook.sources.notebook import title
from splitbook.sources.parameters import read_parameters

PACKAGES = "splitlib numpy scipy numba mpmath pandas matplotlib papermill nbval jupyter-book"
BADGES = {"pass": "success", "fail": "danger", "does not apply": "secondary"}


def cell_label(chapter: Chapter, index: int) -> str:
    """The MyST label of a cell that holds a check."""
    return f"cell-{re.sub(r'[^a-z0-9]+', '-', chapter.name.lower())}-{index + 1}"


def escape(text: str) -> str:
    """One line of Markdown that shows `text` as it is, whatever markup it contains."""
    return "".join(f"\\{c}" if c in string.punctuation else c for c in " ".join(text.split()))


@dataclass(frozen=True)
class _Entry:
    number: str
    label: str
    record: Record

    def link(self, text: str) -> str:
        return f"[{text}](#{self.label})"


def write_report(outcomes: Sequence[Outcome], validated: bool) -> str:
    """The page's source."""
    by_chapter = [
        [
            _Entry(f"{position}.{count}", cell_label(outcome.chapter, record.cell), record)
            for count, record in enumerate(outcome.records, start=1)
        ]
        for position, outcome in enumerate(outcomes, start=1)
    ]
    entries = [entry for chapter in by_chapter for entry in chapter]
    blocks = [
        "(reproduction-report)=\n# Reproduction report",
        *_summary([entry.record for entry in entries], len(outcomes), validated),
        *_index(entries),
        "## Checks by chapter",
    ]
    for outcome, chapter_entries in zip(outcomes, by_chapter, strict=True):
        blocks.append(f"### {_title(outcome)}")
        blocks += [_check(entry) for entry in chapter_entries] or ["This chapter has no checks."]
    return "\n\n".join([*blocks, *_provenance(outcomes)]) + "\n"


def _title(outcome: Outcome) -> str:
    return escape(title(outcome.notebook) or outcome.chapter.name)


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, [":--"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def _summary(records: Sequence[Record], chapters: int, validated: bool) -> list[str]:
    passed = [record for record in records if record.verdict == "pass"]
    covered = {item for record in passed for item in items_named(record.where)}
    rows = [
        ("Chapters run", chapters),
        ("Checks", len(records)),
        ("Claims that hold", sum(not record.control for record in passed)),
        ("Controls that fail as they should", sum(record.control for record in passed)),
        ("Checks that do not apply", sum(r.verdict == "does not apply" for r in records)),
        ("Numbered items of the paper with a passed check", f"{len(covered)} of {len(ITEMS)}"),
    ]
    introduction = (
        "The build of this site ran every chapter afresh and wrote this page from the results. "
        "A *check* compares a measurement with a claim, within a tolerance that has a reason; "
        "one failed check stops the build. A *control* makes the same measurement where the "
        "claim's assumptions do not hold, and passes only if the claim is seen to fail there."
    )
    if validated:
        introduction += " This build also held each chapter to its committed outputs with nbval."
    return [introduction, _table(("Summary", "Count"), rows)]


def _index(entries: Sequence[_Entry]) -> list[str]:
    places: dict[str, list[str]] = {item: [] for item in ITEMS}
    for entry in entries:
        record = entry.record
        marks = ["control"] * record.control + [record.verdict] * (record.verdict != "pass")
        link = entry.link(entry.number) + "".join(f"&nbsp;({escape(mark)})" for mark in marks)
        for place in items_named(record.where) or [record.where]:
            places.setdefault(place, []).append(link)
    rows = [
        (
            f"**{escape(place)}**" + (f": {ITEMS[place]}" if place in ITEMS else ""),
            ", ".join(places[place]) or "no check",
        )
        for place in [*ITEMS, *sorted(places.keys() - ITEMS.keys())]
    ]
    return [
        "## From the paper to the checks",
        "Each number leads to the cell that makes the check. Numbering follows the arXiv text.",
        _table(("Place", "Checks"), rows),
    ]


def _check(entry: _Entry) -> str:
    """A few short lines, since a table of seven columns fits neither a page nor a phone."""
    record = entry.record
    lines = [
        f"**{entry.number}** {entry.link(escape(record.claim))}",
        f"{{bdg-{BADGES[record.verdict]}}}`{record.heading}` {escape(record.place)}",
    ]
    if record.verdict == "does not apply":
        lines.append(f"*Why:* {escape(record.reason)}")
    else:
        reason = f" ({escape(record.reason)})" if record.reason else ""
        lines += [
            f"*Expected:* {escape(record.expected)}",
            f"*Measured:* {escape(record.measured)}",
            f"*Tolerance:* {escape(record.tolerance)}{reason}",
        ]
    # The theme's class text-break wraps a long number or name instead of widening the page.
    return "```{container} text-break\n" + "\\\n".join(lines) + "\n```"


def _provenance(outcomes: Sequence[Outcome]) -> list[str]:
    versions = [("Python", platform.python_version())]
    versions += [(name, escape(version(name))) for name in PACKAGES.split()]
    runs = []
    for outcome in outcomes:
        seed = read_parameters(outcome.notebook).get("seed")
        memory = f"{outcome.peak_memory / 1e6:.0f}" if outcome.peak_memory else "unknown"
        link = f"[{_title(outcome)}](<../notebooks/{outcome.chapter.path.name}>)"
        runs.append((link, escape(seed.source) if seed else "none", round(outcome.seconds), memory))
    return [
        "## Versions and seeds",
        f"Built on {escape(platform.system())}, {escape(platform.machine())}. "
        "Chapters share the cores, so one that runs alone is often faster.",
        _table(("Package", "Version"), versions),
        _table(("Chapter", "Seed", "Seconds", "Peak MB"), runs),
    ]
