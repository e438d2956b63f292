"""Reading back the records that checks leave in a notebook's outputs."""

from dataclasses import dataclass, fields

from nbformat import NotebookNode

from splitbook.verdicts import Verdict


@dataclass(frozen=True)
class Record(Verdict):
    """One check, and the index of the cell that made it."""

    cell: int


def read_records(notebook: NotebookNode) -> list[Record]:
    """Every check in the notebook's outputs, in order."""
    return [
        Record(cell=index, **{field.name: check[field.name] for field in fields(Verdict)})
        for index, cell in enumerate(notebook.cells)
        for output in cell.get("outputs", [])
        if (check := output.get("metadata", {}).get("splitbook", {}).get("check"))
    ]
