"""The files beside the chapters that a handout needs: its data, and modules of the book's own."""

import os
import re
from pathlib import Path

QUOTED = re.compile(r"""(?<=["'`])[^"'`\n]+(?=["'`])""")


def needed_files(text: str, folder: Path) -> list[Path]:
    """The files in or below `folder` that a handout with this text may read.

    A file is needed if the text names it or imports it. Where the text names only a folder, as in
    ``f"data/{name}.csv"``, all of that folder is. Data keeps its credit: a README goes with it.
    """
    files = [path for path in sorted(folder.rglob("*")) if _is_companion(path, folder)]
    needed: set[Path] = set()
    while new := _named(text, files, folder) - needed:
        needed |= new
        modules = (path for path in new if path.suffix == ".py")
        text += "".join(f"\n{path.read_text('utf-8', errors='replace')}" for path in modules)
    homes = {path.parent for path in needed} - {folder}
    credits = {path for path in files if path.parent in homes and path.stem.upper() == "README"}
    return sorted(needed | credits)


def files_outside(text: str, folder: Path) -> list[str]:
    """The paths in the text that lead out of `folder` to a file, which no handout can bring."""
    leaving = [name for name in QUOTED.findall(text) if re.match(r"(\.\.|~|[A-Za-z]:)?[/\\]", name)]
    return [
        name for name in dict.fromkeys(leaving) if os.path.isfile(folder / os.path.expanduser(name))
    ]


def _is_companion(path: Path, folder: Path) -> bool:
    hidden = any(part.startswith((".", "__pycache__")) for part in path.relative_to(folder).parts)
    return path.is_file() and path.suffix != ".ipynb" and not hidden


def _named(text: str, files: list[Path], folder: Path) -> set[Path]:
    # Without the whole paths, what is left of a folder's name stands for files that we cannot tell.
    rest = text
    for path in files:
        rest = re.sub(rf"{re.escape(path.relative_to(folder).as_posix())}(?![\w{{*])", "", rest)
    named = set()
    for path in files:
        first, *below = path.relative_to(folder).parts
        module = re.escape(first.removesuffix(".py"))
        by_name = re.search(rf"(?<![\w.-]){re.escape(path.name)}(?!\w)", text)
        by_folder = below and re.search(rf"""["'`](\./)?{re.escape(first)}["'`/\\]""", rest)
        by_import = re.search(rf"^\s*(from|import)\s+([\w.]+,\s*)*{module}\b", text, re.MULTILINE)
        if by_name or by_folder or (by_import and path.suffix == ".py"):
            named.add(path)
    return named
