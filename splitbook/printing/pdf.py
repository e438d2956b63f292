"""The book as one PDF file: the checks beforehand, the printing, and the writing."""

import asyncio
import os
import tempfile
import time
from pathlib import Path

from playwright.async_api import Error

from splitbook.printing.binding import Printed, print_site
from splitbook.printing.browser import first_line, open_browser
from splitbook.printing.finishing import finish
from splitbook.sources.copying import SOURCES
from splitbook.sources.errors import BookError
from splitbook.sources.files import write_atomically


def print_book(root: Path, file: Path, solutions: bool = True) -> None:
    """Print the site that the last build of the book in `root` left."""
    _check_destination(file)
    site = root / "_build" / "html"
    if not (site / "index.html").is_file():
        raise BookError(f"There is no site in {site} to print. Run `splitbook build` first.")
    if newer := _changed_since(root, (site / "index.html").stat().st_mtime):
        others = f" (and {len(newer) - 1} more)" if newer[1:] else ""
        print(
            f"The site is older than {newer[0].as_posix()}{others}, and the PDF will show the "
            "site. To bring it up to date, run `splitbook build` first."
        )
    write_pdf(site, file, solutions)


def write_pdf(site: Path, file: Path, solutions: bool = True) -> None:
    """Print `site` to `file`, which changes only if everything succeeds."""
    started = time.perf_counter()
    try:
        printed = asyncio.run(_print(site, solutions))
    except Error as error:
        raise BookError(f"The browser could not print the book: {first_line(error)}") from None
    data, pages = finish(printed)
    write_atomically(file, data)
    print(
        f"Printed {pages} pages, {len(data) / 1e6:.1f} MB, in {time.perf_counter() - started:.0f} s"
    )


async def _print(site: Path, solutions: bool) -> Printed:
    async with open_browser() as browser:
        print("Printing the site to a PDF", flush=True)
        return await print_site(browser, site, solutions)


def _check_destination(file: Path) -> None:
    if file.is_dir():
        raise BookError(f"{file} is a folder. Name a file, such as {file / 'book.pdf'}.")
    if file.suffix.lower() != ".pdf":
        raise BookError(f"The file's name must end in .pdf, and {file.name!r} does not.")
    folder = file.resolve().parent
    if not folder.is_dir():
        raise BookError(f"There is no folder {folder}.")
    if file.exists() and not (file.is_file() and os.access(file, os.W_OK)):
        raise BookError(f"Cannot write to {file}.")
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise BookError(f"Cannot write in {folder}: {error.strerror}.") from None


def _changed_since(root: Path, moment: float) -> list[Path]:
    paths = (path for name in SOURCES for path in (root / name, *(root / name).rglob("*")))
    newer = (path for path in paths if path.is_file() and path.stat().st_mtime > moment)
    names = sorted(path.relative_to(root) for path in newer)
    return [n for n in names if not any(p.startswith((".", "__pycache__")) for p in n.parts)]
