"""The command `splitbook`. Each command imports what it needs, so help and errors are quick."""

import argparse
import io
import os
import signal
import sys
from collections.abc import Callable, Sequence
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

from splitbook.runs.startup import skip_unused_import
from splitbook.sources.chapters import Chapter, find_chapter, find_root, select_chapters
from splitbook.sources.copying import copy_book, installed_book
from splitbook.sources.errors import BookError, nearest

CHAPTER_HELP = "a chapter's number, topic or file name"
BOOK_MODULES = ("papermill", "jupyter_book", "nbval", "ipykernel", "playwright", "pypdf")


def _chapters(options: argparse.Namespace) -> list[Chapter]:
    return select_chapters(find_root(Path.cwd()), options.chapters)


def _init(options: argparse.Namespace) -> None:
    """copy the book's sources to a new folder"""
    files = copy_book(installed_book(), options.folder.expanduser())
    print(f"Copied {len(files)} files to {options.folder}")
    print("There, `splitbook list` shows the chapters and `splitbook build` makes the site.")


def _list(options: argparse.Namespace) -> None:
    """show the chapters and their parameters"""
    from splitbook.sources.notebook import read_notebook, title
    from splitbook.sources.parameters import read_parameters

    for chapter in _chapters(options):
        notebook = read_notebook(chapter.path)
        print(f"{chapter.name}  {title(notebook)}")
        for parameter in read_parameters(notebook).values():
            print(f"    {parameter.name} = {parameter.source}")


def _run(options: argparse.Namespace) -> None:
    """rerun one chapter with other parameters, into a new notebook"""
    chapter = find_chapter(find_root(Path.cwd()), options.chapter)
    from splitbook.runs.experiments import rerun

    pairs = [(name, value.removeprefix(" ")) for name, value in options.parameter]
    rerun(chapter, pairs, options.output and options.output.expanduser())


def _build(options: argparse.Namespace) -> None:
    """run every chapter and render the site in _build/html"""
    root = find_root(Path.cwd())
    from splitbook.publish.building import build
    from splitbook.publish.repository import repository_address

    repository = repository_address(options.repository)
    print(f"Open {build(root, options.validate, repository, options.jobs, options.pdf)}")


def _pdf(options: argparse.Namespace) -> None:
    """print the built site as one PDF, with Chromium"""
    root = find_root(Path.cwd())
    from splitbook.printing.pdf import print_book

    print_book(root, options.file.expanduser(), options.solutions)
    print(f"Open {options.file}")


def _validate(options: argparse.Namespace) -> None:
    """hold chapters to their committed outputs with strict nbval"""
    chapters = _chapters(options)
    from splitbook.runs.validation import validate

    validate(chapters, options.jobs)


def _refresh(options: argparse.Namespace) -> None:
    """rerun chapters and store the outputs in their files"""
    chapters = _chapters(options)
    from splitbook.runs.stored_outputs import refresh

    refresh(chapters, options.jobs)


def _seeds(options: argparse.Namespace) -> None:
    """run chapters under seeds other than their own"""
    chapters = _chapters(options)
    from splitbook.runs.seeds import try_seeds

    try_seeds(chapters, options.count, options.jobs)


def _handout(options: argparse.Namespace) -> None:
    """write the student notebooks, without solutions"""
    root = find_root(Path.cwd())
    from splitbook.course.grading import configure_course
    from splitbook.course.handout import write_handouts

    try:
        files = write_handouts(root, options.folder.expanduser())
    except ValueError as error:
        raise BookError(str(error)) from None
    print(f"Wrote {len(files)} files to {options.folder}")
    if advice := configure_course(options.folder.expanduser()):
        print(advice)


COMMANDS: dict[str, Callable[[argparse.Namespace], None]] = {
    "init": _init,
    "list": _list,
    "run": _run,
    "build": _build,
    "pdf": _pdf,
    "handout": _handout,
    "validate": _validate,
    "refresh": _refresh,
    "seeds": _seeds,
}


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number from 1 up, not {text!r}")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="splitbook", description="Rerun and build the book.")
    parser.add_argument("--version", action="version", version=f"%(prog)s {version('splitlib')}")
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND")
    sub = {
        name: subparsers.add_parser(name, help=command.__doc__, description=command.__doc__)
        for name, command in COMMANDS.items()
    }
    for name in ("init", "handout"):
        sub[name].add_argument("folder", type=Path, metavar="DIR", help="no file is overwritten")
    for name in ("list", "validate", "refresh", "seeds"):
        sub[name].add_argument(
            "chapters", nargs="*", metavar="CHAPTER", help=f"{CHAPTER_HELP} (default: all)"
        )
    for name in ("build", "validate", "refresh", "seeds"):
        sub[name].add_argument(
            "-j", "--jobs", type=_positive, help="chapters at a time (default: one for each core)"
        )
    sub["run"].add_argument("chapter", metavar="CHAPTER", help=CHAPTER_HELP)
    sub["run"].add_argument(
        *("-p", "--parameter"),
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="a value of the default's type, such as 1e4, false or 0.1,0.01",
    )
    sub["run"].add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help="a new .ipynb file (default: in _build/runs)",
    )
    sub["build"].add_argument(
        "--validate", action="store_true", help="first hold the chapters to their committed outputs"
    )
    sub["build"].add_argument(
        "--repository",
        default=os.environ.get("SPLITBOOK_REPOSITORY", ""),
        metavar="URL",
        help="adds repository, Colab and Binder buttons (default: $SPLITBOOK_REPOSITORY)",
    )
    sub["build"].add_argument(
        "--pdf", action="store_true", help="add the book as a PDF, and link to it (needs Chromium)"
    )
    sub["pdf"].add_argument(
        "file", type=Path, metavar="FILE", help="a .pdf file; one that exists is replaced"
    )
    sub["pdf"].add_argument(
        "--no-solutions",
        dest="solutions",
        action="store_false",
        help="leave out the exercises' solutions, which otherwise go at the end",
    )
    sub["pdf"].epilog = "To choose the browser, set SPLITBOOK_BROWSER to its program."
    sub["seeds"].add_argument("--count", type=_positive, default=10, help="how many (default: 10)")
    return parser


def _shield_values(arguments: Sequence[str]) -> list[str]:
    """Put a space before each parameter's value, or argparse would take -1e3 for an option."""
    return [
        f" {argument}" if i >= 2 and arguments[i - 2] in ("-p", "--parameter") else argument
        for i, argument in enumerate(arguments)
    ]


def _dispatch(arguments: Sequence[str]) -> None:
    if arguments and not arguments[0].startswith("-") and arguments[0] not in COMMANDS:
        name = arguments[0]
        raise BookError(f"There is no command {name!r}. The nearest is {nearest(name, COMMANDS)}.")
    parser = _parser()
    options = parser.parse_args(_shield_values(arguments))
    if options.command is None:
        parser.print_help()
        return
    missing = [module for module in BOOK_MODULES if find_spec(module) is None]
    if missing and options.command != "init":
        raise BookError(
            f"This command needs {', '.join(missing)}. Install splitlib with its extra `book`: "
            'in a clone, run `pip install ".[book]"`.'
        )
    COMMANDS[options.command](options)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return the exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Claims contain Greek letters, which a pipe on Windows cannot encode.
        sys.stdout.reconfigure(errors="backslashreplace", line_buffering=True)
    skip_unused_import()
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        _dispatch(sys.argv[1:] if arguments is None else arguments)
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough; Python would complain again on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (BookError, OSError) as error:
        print(f"splitbook: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("splitbook: interrupted", file=sys.stderr)
        return 130
    finally:
        signal.signal(signal.SIGTERM, previous)
    return 0
