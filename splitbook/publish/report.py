"""The page "Reproduction report", written in MyST from the chapters' runs."""

import platform
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from urllib.parse import quote

from splitbook.kit.verdicts import OTHER_VERDICTS, Record
from splitbook.publish.paper import ITEMS, items_named
from splitbook.runs.execution import Outcome
from splitbook.sources.chapters import Chapter
from splitbook.sources.markup import escape
from splitbook.sources.notebook import title
from splitbook.sources.parameters import read_parameters

PACKAGES = "splitlib numpy scipy numba mpmath pandas matplotlib papermill nbval jupyter-book"
BADGES = {"pass": "success", "fail": "danger", "does not apply": "secondary"}

OWN_RESULT = re.compile(r"\b(?:Theorem|Proposition|Lemma|Corollary) \d+\.\d+")


def cell_label(chapter: Chapter, index: int) -> str:
    """The MyST label of a cell that holds a check."""
    return f"cell-{re.sub(r'[^a-z0-9]+', '-', chapter.name.lower())}-{index + 1}"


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
    records = [entry.record for entry in entries]
    blocks = [
        "(reproduction-report)=\n# Reproduction report",
        _summary(records, len(outcomes), validated),
        *_verdicts(records),
        *_own_results(entries),
        "## Checks by chapter",
        "A *check* compares a measurement with a claim, within a leeway that has a reason. A "
        "*control* makes the same measurement where the claim's assumptions fail, and passes only "
        "if the claim is seen to break. Each line unfolds to its numbers.",
    ]
    for outcome, own in zip(outcomes, by_chapter, strict=True):
        checks = [_check(entry, outcome.chapter) for entry in own] or [
            "This chapter has no checks."
        ]
        blocks.append(_folded(f"{_title(outcome)} · {_tally([e.record for e in own])}", checks))
    blocks += [
        "## Index and provenance",
        _folded("From each item of the paper to its checks", _index(entries)),
        _folded("Versions, seeds, times and memory", _provenance(outcomes)),
    ]
    return "\n\n".join(blocks) + "\n"


def _folded(title: str, blocks: Sequence[str]) -> str:
    return "\n\n".join([f"~~~~{{dropdown}} {title}\n:class-container: sb-fold", *blocks, "~~~~"])


def _tally(records: Sequence[Record]) -> str:
    words = {"pass": "check", "control": "control", "fail": "failure"}
    counts = Counter(record.kind for record in records)
    parts = [f"{counts[k]} {word}{'s' * (counts[k] > 1)}" for k, word in words.items() if counts[k]]
    parts += [f"{counts[kind]} {words}" for kind, words in OTHER_VERDICTS.items() if counts[kind]]
    return ", ".join(parts) or "no check"


def _title(outcome: Outcome) -> str:
    return escape(title(outcome.notebook) or outcome.chapter.name)


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, [":--"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def _summary(records: Sequence[Record], chapters: int, validated: bool) -> str:
    covered = {item for r in records if r.verdict == "pass" for item in items_named(r.where)}
    return (
        f"This build ran {chapters} chapters afresh: {_tally(records)}. They cover {len(covered)} "
        f"of {len(ITEMS)} numbered items of the paper, and one failure would have stopped the "
        "build." + " It also held each chapter to its committed outputs with nbval." * validated
    )


def _verdicts(records: Sequence[Record]) -> list[str]:
    """One screen: the paper's results, and how each fared."""
    rows = []
    results = [
        item for item in ITEMS if item.startswith(("Lemma", "Theorem", "Corollary", "Table"))
    ]
    groups = {f"**{item}**: {ITEMS[item]}": [item] for item in results}
    for kind in "Proposition", "Figure":
        items = [item for item in ITEMS if item.startswith(kind)]
        groups[f"**{kind}s 1 to {len(items)}**"] = items
    for name, items in groups.items():
        own = [record for record in records if set(items) & set(items_named(record.where))]
        kinds = {record.kind for record in own}
        verdict = "fail" if "fail" in kinds else "pass" if "pass" in kinds else "does not apply"
        word = {"pass": "holds", "fail": "fails", "does not apply": "not tested"}[verdict]
        rows.append((name, f"{{bdg-{BADGES[verdict]}}}`{word}`", _tally(own)))
    return [
        "```{container} sb-verdicts\n" + _table(("In the paper", "Verdict", "From"), rows) + "\n```"
    ]


def _own_results(entries: Sequence[_Entry]) -> list[str]:
    """The book's own results that a check names as its place."""
    checks: dict[str, list[_Entry]] = {}
    for entry in entries:
        for result in OWN_RESULT.findall(entry.record.where):
            checks.setdefault(result, []).append(entry)
    if not checks:
        return []
    rows = [
        (f"**{result}**", own[0].link(_tally([entry.record for entry in own])))
        for result, own in checks.items()
    ]
    return [
        "## The book's own theorems",
        "These are proved in the book, and tested in the same way as the paper's.",
        _table(("In the book", "Tested by"), rows),
    ]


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
        "Each number leads to the cell that makes the check. Numbering follows the arXiv text.",
        _table(("Place", "Checks"), rows),
    ]


def _check(entry: _Entry, chapter: Chapter) -> str:
    address = f"../notebooks/{quote(chapter.name)}.html#{entry.label}"
    return entry.record.html(f'<a href="{address}">Check {entry.number} in its chapter</a>')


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
        f"Built on {escape(platform.system())}, {escape(platform.machine())}. "
        "Chapters share the cores, so one that runs alone is often faster.",
        _table(("Package", "Version"), versions),
        _table(("Chapter", "Seed", "Seconds", "Peak MB"), runs),
    ]
