"""How the verdict of a check looks in a notebook, and the record that the report reads."""

from dataclasses import asdict, dataclass, field, fields
from typing import Any

from splitbook.kit.outputs import NO_MATH, badge, escape, publish

COLORS = {"pass": "#1b7a43", "fail": "#c0262d", "does not apply": "#646b73"}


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

    @property
    def heading(self) -> str:
        if not self.control:
            return self.verdict
        return {
            "pass": "control fails as it should",
            "fail": "control not seen to fail",
            "does not apply": "control does not apply",
        }[self.verdict]

    @property
    def place(self) -> str:
        return ", ".join(filter(None, [self.where, self.basis]))

    @property
    def detail(self) -> str:
        if self.verdict == "does not apply":
            return self.reason
        return (
            f"measured {self.measured}; {'claimed' if self.control else 'expected'} "
            f"{self.expected}; tolerance {self.tolerance} ({self.reason})"
        )

    def __str__(self) -> str:
        return f"[{self.heading}] {self.claim} ({self.place}): {self.detail}"

    def show(self) -> None:
        color = COLORS[self.verdict]
        markup = (
            f'<div class="sb-check sb-{self.verdict.replace(" ", "-")} {NO_MATH}" '
            f'style="border-left:4px solid {color};padding:4px 10px;margin:4px 0;'
            'line-height:1.5;overflow-wrap:anywhere">'
            f"{badge(self.heading, color)} <strong>{escape(self.claim)}</strong> "
            f'<span class="sb-where">({escape(self.place)})</span>'
            f'<div class="sb-detail" style="font-size:88%">{escape(self.detail)}</div></div>'
        )
        publish(str(self), markup, {"splitbook": {"check": asdict(self)}})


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
