"""How the verdict of a check looks in a notebook, and the record that the report reads."""

from dataclasses import asdict, dataclass, field, fields
from typing import Any

from splitbook.kit.outputs import NO_MATH, badge, escape, publish

# The outcomes of a claim that is measured outside the range where it is known.
HELD, CHANGED, UNDECIDED = "holds here", "changed", "undecided"
COLORS = {
    "pass": "#1b7a43",
    "fail": "#c0262d",
    "does not apply": "#646b73",
    "control": "#6b46b0",
    HELD: "#1d63a8",
    CHANGED: "#9a5200",
    UNDECIDED: "#646b73",
}
# How a count of checks words the verdicts that neither pass nor fail.
OTHER_VERDICTS = {
    HELD: "holding here",
    CHANGED: "changed",
    UNDECIDED: "undecided",
    "does not apply": "not applicable",
}
BASES = {"proved": "proved in this book", "observed": "observed here, not proved"}


@dataclass(frozen=True)
class Verdict:
    """The outcome of one check, in words."""

    claim: str
    where: str
    expected: str
    measured: str
    tolerance: str
    reason: str
    verdict: str
    control: bool
    basis: str
    breaks: str = field(default="", kw_only=True)  # Of a control: "every" entry, or "some".
    scope: str = field(default="", kw_only=True)  # Where the claim is known, if not here.

    @property
    def kind(self) -> str:
        """The key to its colour: a control that passes has one of its own."""
        return "control" if self.control and self.verdict == "pass" else self.verdict

    @property
    def heading(self) -> str:
        return "control fails" if self.control and self.verdict == "fail" else self.kind

    @property
    def sentence(self) -> str:
        """What is true if the check passes. A plain ``control=True`` words what is false."""
        return f"Not so: “{self.claim}”" if self.control and not self.breaks else self.claim

    @property
    def line(self) -> str:
        """What shows while it is folded. A claim that may be untrue here is only quoted."""
        if not self.scope:
            return self.sentence
        return f"At the defaults: “{self.sentence}”. Measured here: {self.measured}"

    @property
    def place(self) -> str:
        return ", ".join(filter(None, [self.where, BASES.get(self.basis)]))

    @property
    def lines(self) -> list[tuple[str, str]]:
        """The numbers behind the verdict, each with what it is."""
        if self.verdict == "does not apply":
            return [("Why not", self.reason)]
        allowance = "none" if self.tolerance == "none" else f"up to {self.tolerance}"
        target = "The claim asks for" if self.scope else "It should be"
        lines = [
            ("We measured", self.measured),
            ("What it has to miss" if self.control else target, self.expected),
            ("Leeway", f"{allowance} ({self.reason})" if self.reason else allowance),
        ]
        if self.control:
            cases = "every case misses" if self.breaks == "every" else "at least one case misses"
            lines.append(("A control", f"it passes only if {cases} by more than the leeway"))
        if self.verdict == UNDECIDED:
            lines.append(("Why undecided", "the sampling error is too large to tell"))
        if self.scope:
            lines.append(("Why it cannot fail", f"the claim is known only for {self.scope}"))
        return lines

    @property
    def detail(self) -> str:
        return " ".join(f"{name}: {text}." for name, text in self.lines)

    def __str__(self) -> str:
        return f"[{self.heading}] {self.line} ({self.place}). {self.detail}"

    def html(self, more: str = "") -> str:
        """One line that unfolds; `more` is markup to end with."""
        lines = [*self.lines, ("Source", self.place)]
        detail = "".join(f"<div><i>{name}:</i> {escape(text)}</div>" for name, text in lines)
        return (
            f'<details class="sb-check sb-{self.kind.replace(" ", "-")} {NO_MATH}" '
            f'style="overflow-wrap:anywhere"{" open" * (self.verdict == "fail")}>'
            f'<summary style="cursor:pointer">{badge(self.heading, COLORS[self.kind])} '
            f'<span class="sb-claim">{escape(self.line)}</span></summary>'
            '<div class="sb-detail" style="font-size:90%;margin:2px 0 6px 18px">'
            f"{detail}{more}</div></details>"
        )

    def show(self) -> None:
        record = {name: value for name, value in asdict(self).items() if value or name != "scope"}
        publish(str(self), self.html(), {"splitbook": {"check": record}})


@dataclass(frozen=True)
class Record(Verdict):
    """One check, and the index of the cell that made it."""

    cell: int


def read_records(notebook: Any) -> list[Record]:
    """Every check in the notebook's outputs, in order."""
    return [
        Record(cell=index, **{f.name: check[f.name] for f in fields(Verdict) if f.name in check})
        for index, cell in enumerate(notebook.cells)
        for output in cell.get("outputs", [])
        if (check := output.get("metadata", {}).get("splitbook", {}).get("check"))
    ]
