"""The end of a rerun: which claims held, and which changed."""

from typing import NamedTuple

from splitbook.kit.outputs import NO_MATH, escape
from splitbook.kit.verdicts import CHANGED, HELD, UNDECIDED, Record
from splitbook.runs.execution import Outcome

# What held comes first, so that a terminal ends on what needs the reader's attention.
HEADINGS = {
    "pass": "Held, as they must",
    HELD: "Held here too, although they are known only for other parameters",
    "does not apply": "Nothing to measure",
    UNDECIDED: "Undecided, since the sampling error is too large",
    CHANGED: "Changed from the defaults",
    "fail": "Failed",
}


class Group(NamedTuple):
    heading: str
    lines: list[str]
    folded: bool


def as_text(outcome: Outcome) -> str:
    """For the terminal."""
    lines = []
    for group in _groups(outcome):
        lines += [f"{group.heading}:", *(f"  {line}" for line in group.lines)]
    return "\n".join([*lines, _totals(outcome)])


def as_markdown(outcome: Outcome) -> str:
    """For the notebook's last cell: what changed stands open, and what held is folded."""
    blocks = ["***", "## What this rerun found", _totals(outcome)]
    for group in reversed(_groups(outcome)):
        items = "".join(f"<li>{escape(line)}</li>" for line in group.lines)
        blocks.append(
            f'<details class="{NO_MATH}"{"" if group.folded else " open"}>'
            f"<summary>{group.heading}</summary><ul>{items}</ul></details>"
        )
    return "\n\n".join(blocks)


def _totals(outcome: Outcome) -> str:
    verdicts = [record.verdict for record in outcome.records]
    counts = {
        "held": verdicts.count("pass") + verdicts.count(HELD),
        "changed": verdicts.count(CHANGED),
        "undecided": verdicts.count(UNDECIDED),
        "had nothing to measure": verdicts.count("does not apply"),
        "failed": verdicts.count("fail"),
    }
    parts = ", ".join(f"{count} {word}" for word, count in counts.items() if count)
    stopped = " The run stopped early, so any later claim is untested." if outcome.failure else ""
    return f"Claims: {parts or 'none'}.{stopped}"


def _groups(outcome: Outcome) -> list[Group]:
    groups = []
    for verdict, heading in HEADINGS.items():
        if lines := [_line(record) for record in outcome.records if record.verdict == verdict]:
            groups.append(Group(f"{heading} ({len(lines)})", lines, verdict in ("pass", HELD)))
    return groups


def _line(record: Record) -> str:
    if record.verdict == "does not apply":
        return f"{record.sentence} ({record.reason})"
    if record.verdict == "pass":
        return f"{record.sentence} ({record.measured})"
    target = "to miss" if record.control else "claimed"
    numbers = f"measured: {record.measured}; {target}: {record.expected}"
    leeway = "" if record.tolerance == "none" else f"; leeway: {record.tolerance}"
    return f"{record.sentence} ({numbers}{leeway})"
