"""Copying the book's sources out of the installed package."""

import shutil
from pathlib import Path

from splitbook.sources.errors import BookError

SOURCES = ("_config.yml", "_toc.yml", "book", "notebooks")


def installed_book() -> Path:
    """The sources inside a wheel's package, or beside the package in an editable install."""
    package = Path(__file__).resolve().parents[1]
    for folder in (package / "_book", package.parent):
        if all((folder / name).exists() for name in SOURCES):
            return folder
    raise BookError("This installation of splitlib lacks the book's sources. Reinstall it.")


def copy_book(source: Path, destination: Path) -> list[Path]:
    """Copy a book's sources, or nothing at all if that would overwrite a file."""
    paths = [path for name in SOURCES for path in (source / name, *(source / name).rglob("*"))]
    names = [path.relative_to(source) for path in sorted(paths) if path.is_file()]
    names = [n for n in names if not any(p.startswith((".", "__pycache__")) for p in n.parts)]
    targets = [destination / name for name in names]
    folders = {folder for target in targets for folder in target.parents}
    obstacles = [path for path in targets if path.exists() or path.is_symlink()]
    obstacles += [path for path in folders if path.exists() and not path.is_dir()]
    if obstacles:
        others = f" (and {len(obstacles) - 1} more)" if obstacles[1:] else ""
        raise BookError(
            f"{obstacles[0]} exists{others}, and `init` never overwrites a file. "
            "Nothing was copied; choose a new folder."
        )
    for name, target in zip(names, targets, strict=True):
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source / name, target)
    return targets
