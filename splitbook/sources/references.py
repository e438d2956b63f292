"""Where a book's labels stand, and what to call them and its cited works."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from splitbook.sources.chapters import all_chapters
from splitbook.sources.errors import BookError
from splitbook.sources.files import read_text
from splitbook.sources.markup import blocks, label_names
from splitbook.sources.notebook import read_notebook
from splitbook.sources.plain import enrich


class UnreadableWorks(BookError, ValueError):
    """A bibliography is malformed."""


@dataclass
class References:
    """`names` are by label, page and citation key; `pages` gives a label's file, from the root."""

    names: dict[str, str] = field(default_factory=dict)
    pages: dict[str, str] = field(default_factory=dict)


def read_references(root: Path) -> References:
    texts = {path: read_text(path) for path in sorted((root / "book").glob("*.md"))}
    for chapter in all_chapters(root):
        try:
            cells = read_notebook(chapter.path).cells
        except BookError:  # One damaged chapter must not keep the others from running.
            continue
        prose = (enrich(cell.source) for cell in cells if cell.cell_type == "markdown")
        texts[chapter.path] = "\n\n".join(prose)
    found = References()
    for path, text in texts.items():
        if heading := re.search(r"^# +(.+)", text, re.MULTILINE):
            found.names[path.stem] = f"“{heading[1].strip()}”"
        names = label_names(text)
        found.names |= names
        found.pages |= dict.fromkeys([*names, *_targets(text)], f"{path.parent.name}/{path.name}")
    for path in sorted((root / "book").glob("*.bib")):
        works = _works(path)
        found.names |= works
        found.pages |= dict.fromkeys(works, f"book/{path.name}")
    return found


def _targets(text: str) -> list[str]:
    labels = []
    for block in blocks(text):
        if block.name:
            labels += _targets(block.body)
        elif not block.is_listing:
            labels += re.findall(r"^\((\S+)\)= *$", block.body, re.MULTILINE)
    return labels


def _works(path: Path) -> dict[str, str]:
    # Imported here because a book need not have a bibliography.
    from pybtex.database import parse_string
    from pybtex.exceptions import PybtexError
    from pybtex.richtext import Text

    try:
        entries = parse_string(read_text(path), "bibtex").entries
    except PybtexError as error:
        raise UnreadableWorks(f"{path.name} cannot be read: {error}") from None
    works = {}
    for key, entry in entries.items():
        people = [
            str(Text.from_latex(" ".join(person.prelast_names + person.last_names)))
            for person in entry.persons.get("author", [])
        ]
        authors = f"{people[0]} et al." if len(people) > 2 else " and ".join(people)
        works[key] = f"{authors or key} {entry.fields.get('year', '')}".strip()
    return works
