"""Checking a book's two settings files, and telling which chapters its contents list."""

from pathlib import Path
from typing import Any

import yaml
from sphinx.util.matching import patfilter
from sphinx_external_toc.parsing import MalformedError, parse_toc_data

from splitbook.sources.chapters import Chapter, all_chapters, in_subfolder, nested_notebooks
from splitbook.sources.errors import BookError, nearest
from splitbook.sources.files import read_text

SETTINGS = ("_config.yml", "_toc.yml")
REPORT = "book/report"
PAGE_SUFFIXES = (".md", ".ipynb", ".rst")


def _read_settings(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise BookError(f"{path.name} is missing from {path.parent}.")
    try:
        settings = yaml.safe_load(read_text(path))
    except yaml.YAMLError as error:
        raise BookError(f"{path.name} is not valid YAML: {error}") from None
    if not isinstance(settings, dict):
        raise BookError(f"{path.name} must consist of `key: value` lines.")
    return settings


def _page(name: str) -> str:
    return name.rpartition(".")[0] if name.endswith(PAGE_SUFFIXES) else name


def listed_chapters(root: Path) -> list[Chapter]:
    """The chapters that _toc.yml lists. Mistakes in the settings surface here, before any run."""
    _read_settings(root / "_config.yml")
    try:
        contents = parse_toc_data(_read_settings(root / "_toc.yml"))
    except (MalformedError, TypeError, ValueError) as error:
        raise BookError(f"_toc.yml is malformed: {error}") from None
    pages = {REPORT} | {
        _page(path.relative_to(root).as_posix())
        for folder in ("book", "notebooks")
        for path in (root / folder).rglob("*")
        if path.suffix in PAGE_SUFFIXES
    }
    listed = [_page(name) for name in contents]
    for page in listed:
        if page not in pages:
            raise BookError(
                f"_toc.yml lists {page}, which is no page in book/ or notebooks/. "
                f"The nearest is {nearest(page, sorted(pages))}."
            )
    listed += [page for glob in contents.globs() for page in patfilter(sorted(pages), glob)]
    for path in nested_notebooks(root):
        if _page(path.as_posix()) in listed:
            raise in_subfolder(path)
    chapters = {f"notebooks/{chapter.name}": chapter for chapter in all_chapters(root)}
    found = [chapters[page] for page in dict.fromkeys(listed) if page in chapters]
    if not found:
        raise BookError("_toc.yml lists none of the chapters in notebooks/.")
    return found
