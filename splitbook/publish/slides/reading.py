"""Reading the decks before any chapter runs, so that a wrong reference shows at once."""

import base64
import html
import mimetypes
import os
import re
from collections.abc import Container, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

from markdown_it import MarkdownIt
from markdown_it.token import Token
from mdit_py_plugins.dollarmath import dollarmath_plugin

from splitbook.sources.chapters import Chapter
from splitbook.sources.errors import BookError, nearest
from splitbook.sources.files import read_text
from splitbook.sources.formulas import rejoin
from splitbook.sources.notebook import read_notebook
from splitbook.sources.references import read_references

SOURCES = Path("book/slides")
MARKDOWN = MarkdownIt("commonmark", {"html": False}).enable("table")
MARKDOWN.use(dollarmath_plugin, allow_labels=False, double_inline=True)
CHAPTER = re.compile(r"\]\(([^()\s:]+\.ipynb)")
BORROWED = re.compile(r"^!\[[^\]]*\]\((\S+\.ipynb)#(\S+)\) *$", re.MULTILINE)
STATEMENT = re.compile(r'<div class="\w+" id="([^"]+)"[^>]*>((?:(?!<div).)*?)</div>', re.DOTALL)
REPEATED_KIND = re.compile(r"\A\s*\*\*(\w+): (?=.*\1)")  # As in "Theorem: The paper's Theorem 2".


class Figure(NamedTuple):
    chapter: Path  # From the book's root.
    tag: str
    number: int | None  # Which of the cell's figures, counted from 1.


@dataclass
class Slide:
    """Its texts are HTML. The figure is only named, since its chapter has yet to run."""

    place: str
    heading: str
    words: str = ""
    answer: str = ""
    notes: str = ""
    figure: Figure | None = None


def read_decks(root: Path, chapters: Sequence[Chapter]) -> dict[str, list[Slide]]:
    """Each deck's slides, by its name. A deck that needs an unlisted chapter is left out."""
    paths = sorted((root / SOURCES).glob("[!.]*.md"))
    labels = read_references(root).pages if paths else {}
    listed = {chapter.path.resolve() for chapter in chapters}
    decks = {}
    for path in paths:
        needed = {(path.parent / name).resolve() for name in CHAPTER.findall(read_text(path))}
        if unlisted := sorted(chapter.stem for chapter in needed - listed if chapter.is_file()):
            print(f"Leaving out the deck {path.stem}: _toc.yml does not list {', '.join(unlisted)}")
        else:
            decks[path.stem] = _Reader(root, path, labels).slides()
    return decks


@dataclass
class _Reader:
    root: Path
    path: Path
    labels: Container[str]

    def slides(self) -> list[Slide]:
        text, name = read_text(self.path), self.path.relative_to(self.root).as_posix()
        lines = text.split("\n")
        headings = (token for token in MARKDOWN.parse(text) if token.markup in ("#", "##"))
        starts = [token.map[0] for token in headings if token.map]
        if not starts or "".join(lines[: starts[0]]).strip():
            raise BookError(f"{name} must begin with a heading, such as `# Week 5`.")
        slides: list[Slide] = []
        for start, end in zip(starts, [*starts[1:], len(lines)], strict=True):
            slide = Slide(f"{name}, slide {len(slides) + 1} (`{lines[start]}`)", heading="")
            try:
                slide.heading = self.html(lines[start], self.path)
                self.fill(slide, "\n".join(["", *lines[start + 1 : end]]))
            except BookError as error:
                raise BookError(f"{slide.place}: {error}") from None
            slides.append(slide)
        return slides

    def fill(self, slide: Slide, text: str) -> None:
        text, _, notes = text.partition("\nNotes:")
        text, _, answer = text.partition("\nAnswer:")
        slide.answer, slide.notes = self.html(answer, self.path), self.html(notes, self.path)
        while borrowed := BORROWED.search(text):
            slide.words += self.html(text[: borrowed.start()], self.path)
            self.borrow(slide, self.find(borrowed[1], self.path), borrowed[2])
            text = text[borrowed.end() :]
        slide.words += self.html(text, self.path)

    def borrow(self, slide: Slide, chapter: Path, label: str) -> None:
        """Put on the slide the chapter's statement with this id, or its figure with this tag."""
        cells = read_notebook(self.root / chapter).cells
        prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
        statements = dict(STATEMENT.findall(prose))
        tags = [tag for cell in cells for tag in cell.metadata.get("tags", [])]
        tag, _, number = label.partition(":")
        if label in statements:
            text = rejoin(REPEATED_KIND.sub("**", statements[label]))
            statement = self.html(text, self.root / chapter)
            slide.words += f'<div class="statement">{statement}</div>'
        elif tag not in tags or number and not number.isdecimal():
            hint = nearest(label, [*statements, *tags])
            raise BookError(f"{chapter.name} has no statement or tag {label}. Is it {hint}?")
        elif slide.figure:
            raise BookError("a slide has room for one figure.")
        else:
            slide.figure = Figure(chapter, tag, int(number) if number else None)

    def find(self, address: str, source: Path) -> Path:
        """The file that an address in `source` names, from the book's root."""
        path = Path(os.path.normpath(source.parent / unquote(address))) if address else source
        if not (path.is_file() and path.is_relative_to(self.root)):
            raise BookError(f"the book has no file {address}.")
        return path.relative_to(self.root)

    def html(self, text: str, source: Path) -> str:
        """Markdown from `source` as HTML that works in the site's folder slides/."""
        blocks = MARKDOWN.parse(text)
        for token in [*blocks, *(child for block in blocks for child in block.children or [])]:
            if token.type.startswith("math"):
                tex = r"\(%s\)" if token.type == "math_inline" else r"\[%s\]"
                token.type = "html_inline"
                token.content = f'<span class="math">{html.escape(tex % token.content)}</span>'
            elif token.type == "link_open":
                self.relink(token, source)
            elif token.type == "image":
                token.attrs["src"] = self.picture(str(token.attrs["src"]), source)
        return MARKDOWN.renderer.render(blocks, MARKDOWN.options, {})

    def picture(self, address: str, source: Path) -> str:
        if ".ipynb" in address:
            raise BookError(f"write ![](chapter.ipynb#name) on a line of its own, for {address}.")
        path = self.root / self.find(address, source)
        data = base64.b64encode(path.read_bytes()).decode("ascii")
        return f"data:{mimetypes.guess_type(path)[0]};base64,{data}"

    def relink(self, link: Token, source: Path) -> None:
        address = urlsplit(str(link.attrs["href"]))
        if not address.scheme:
            page = self.find(address.path, source).with_suffix(".html").as_posix()
            label = address.fragment
            is_setting = "=" in label  # Of the laboratory.
            if label and not is_setting and label not in self.labels:
                raise BookError(f"the book has no label {label}.")
            link.attrs["href"] = f"../{page}#{label}".removesuffix("#")
        link.attrs["target"] = "_blank"  # The lecturer keeps the slide.
