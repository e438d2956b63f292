"""Finding a book's chapters by the names that people give them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from splitbook.sources.errors import BookError, nearest


@dataclass(frozen=True)
class Chapter:
    """A notebook `notebooks/NN-topic.ipynb` of a book."""

    path: Path

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def root(self) -> Path:
        return self.path.parent.parent

    @property
    def number(self) -> int | None:
        match = re.match(r"(\d+)-", self.name)
        return int(match[1]) if match else None

    @property
    def topic(self) -> str:
        return re.sub(r"^\d+-", "", self.name)


def find_root(start: Path) -> Path:
    """The book's folder: `start`, or the nearest folder above it that holds a book."""
    start = start.resolve()
    for folder in (start, *start.parents):
        if (folder / "_toc.yml").is_file() and (folder / "notebooks").is_dir():
            return folder
    raise BookError(
        f"There is no book (_toc.yml and notebooks/) in {start}. "
        "Go to a book's folder, or make one with `splitbook init DIR`."
    )


def all_chapters(root: Path) -> list[Chapter]:
    """The book's chapters, in the order of their file names."""
    paths = sorted((root.resolve() / "notebooks").glob("*.ipynb"))
    chapters = [Chapter(path) for path in paths if not path.name.startswith(".")]
    if not chapters:
        raise BookError(f"There is no notebook in {root / 'notebooks'}.")
    return chapters


def nested_notebooks(root: Path) -> list[Path]:
    """The notebooks in subfolders of notebooks/, which are no chapters, as paths from `root`."""
    paths = (path.relative_to(root) for path in (root / "notebooks").glob("*/**/*.ipynb"))
    return sorted(path for path in paths if not any(part.startswith(".") for part in path.parts))


def in_subfolder(path: Path) -> BookError:
    """Chapters link to one another, and to their data, as neighbours in one folder."""
    return BookError(
        f"{path.as_posix()} is in a subfolder, but a chapter must be directly in notebooks/. "
        f"Move it to notebooks/{path.name}; `parts` in _toc.yml can group chapters."
    )


def find_chapter(root: Path, name: str) -> Chapter:
    """The chapter with this number, stem, topic or file name."""
    chapters = all_chapters(root)
    path = Path(name)
    nested = [Chapter(root.resolve() / path) for path in nested_notebooks(root)]
    if len(path.parts) > 1 and path.is_file() and path.resolve().parent != chapters[0].path.parent:
        if Chapter(path.resolve()) in nested:
            raise in_subfolder(path)
        raise BookError(f"{name} is not in this book's folder notebooks/.")
    key = path.name.removesuffix(".ipynb").casefold()
    found = _called(key, chapters)
    if len(found) == 1:
        return found[0]
    if found:
        raise BookError(f"{name!r} could be {' or '.join(c.name for c in found)}: say which.")
    if misplaced := _called(key, nested):
        raise in_subfolder(misplaced[0].path.relative_to(root.resolve()))
    spellings = {spelling: c for c in chapters for spelling in (c.name, c.topic)}
    raise BookError(
        f"There is no chapter {name!r}. The nearest is {spellings[nearest(key, spellings)].name}; "
        "`splitbook list` shows them all."
    )


def _called(key: str, chapters: list[Chapter]) -> list[Chapter]:
    return [c for c in chapters if c.name.casefold() == key] or [
        c for c in chapters if c.topic.casefold() == key or key.isdecimal() and c.number == int(key)
    ]


def select_chapters(root: Path, names: Sequence[str]) -> list[Chapter]:
    """The named chapters, each once, or all of them if none is named."""
    return list(dict.fromkeys(find_chapter(root, name) for name in names)) or all_chapters(root)
