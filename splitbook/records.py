"""Reading back the records that checks leave in a notebook's outputs."""

from dataclasses import dataclass, fields

from nbformat import NotebookNode


@dataclass(frozen=True)
class Record:
    """One check, and the index of the cell that made it."""

    cell: int
    claim: str
    where: str
    expected: str
    measured: str
    tolerance: str
    reason: str
    verdict: str
    control: bool
    basis: str


def read_records(notebook: NotebookNode) -> list[Record]:
    """Every check in the notebook's outputs, in order."""
    names = [field.name for field in fields(Record) if field.name != "cell"]
    return [
        Record(cell=index, **{name: check[name] for name in names})
        for index, cell in enumerate(notebook.cells)
        for output in cell.get("outputs", [])
        if (check := output.get("metadata", {}).get("splitbook", {}).get("check"))
    ]
