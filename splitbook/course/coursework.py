"""Reading a chapter's exercises from the marks that docs/authoring.md lays down."""

import re
from dataclasses import dataclass, field

from nbformat import NotebookNode

from splitbook.sources.markup import Block, blocks
from splitbook.sources.notebook import describe_cell
from splitbook.sources.plain import enrich

TITLE = re.compile(r"(?P<title>.+?)\s*\((?P<kind>pencil|keyboard), (?P<stars>★{1,3})\)")
PARTS = ("starter", "solution", "self-check")


@dataclass
class Exercise:
    """An exercise's statement, and the sources of the cells that belong to it."""

    label: str
    title: str
    kind: str
    stars: int
    statement: str
    worked: list[str] = field(default_factory=list)
    starters: list[str] = field(default_factory=list)
    solutions: list[str] = field(default_factory=list)
    self_checks: list[str] = field(default_factory=list)


def read_coursework(notebook: NotebookNode) -> list[NotebookNode | Exercise]:
    """The exercises and the cells that they need, in the chapter's order.

    Raises a ValueError that names the cell or the exercise whose marks are wrong.
    """
    items: list[NotebookNode | Exercise] = []
    exercises: list[Exercise] = []
    imports = next((cell for cell in notebook.cells if cell.cell_type == "code"), None)
    for index, cell in enumerate(notebook.cells):
        tags = set(cell.metadata.get("tags", []))
        parts = [part for part in PARTS if part in tags]
        needed = cell is imports or bool(tags & {"parameters", "exercise-setup"})
        try:
            if len(parts) + needed > 1:
                raise ValueError("a cell can be only one of set-up, " + ", ".join(PARTS))
            if needed:
                items.append(cell)
            elif cell.cell_type == "markdown":
                for block in blocks(enrich(cell.source)):
                    if block.name == "exercise":
                        exercises.append(_exercise(block, exercises))
                        items.append(exercises[-1])
                    elif block.name == "solution":
                        _owner(block.title, exercises).worked.append(block.body)
            elif parts:
                if not exercises or exercises[-1].kind != "keyboard":
                    raise ValueError(f"a {parts[0]} cell must follow a keyboard exercise")
                _cells(exercises[-1])[parts[0]].append(cell.source)
        except ValueError as error:
            raise ValueError(f"{describe_cell(notebook, index)}: {error}") from None
    for exercise in exercises:
        missing = [part for part, cells in _cells(exercise).items() if not cells]
        if exercise.kind == "keyboard" and missing:
            raise ValueError(f"{exercise.label}: there is no code cell tagged {missing[0]}")
    return items


def _cells(exercise: Exercise) -> dict[str, list[str]]:
    cells = (exercise.starters, exercise.solutions, exercise.self_checks)
    return dict(zip(PARTS, cells, strict=True))


def _exercise(block: Block, earlier: list[Exercise]) -> Exercise:
    marks, label = TITLE.fullmatch(block.title), block.options.get("label", "")
    if not marks:
        raise ValueError("the title must end in (pencil, ★) or (keyboard, ★), with 1 to 3 stars")
    if not re.fullmatch(r"[\w-]+", label, re.ASCII):
        raise ValueError("the exercise needs a :label: of letters, digits and hyphens")
    if any(exercise.label == label for exercise in earlier):
        raise ValueError(f"the label {label} is taken")
    return Exercise(label, marks["title"], marks["kind"], len(marks["stars"]), block.body)


def _owner(label: str, exercises: list[Exercise]) -> Exercise:
    for exercise in exercises:
        if exercise.label == label:
            return exercise
    raise ValueError(f"no exercise above has the label {label!r}")
