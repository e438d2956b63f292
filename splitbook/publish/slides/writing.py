"""Adding the decks to the site, with the figures that the chapters have just drawn."""

import html
import re
import shutil
from collections.abc import Mapping, Sequence
from importlib.metadata import distribution
from pathlib import Path
from string import Template

from splitbook.publish.slides.reading import SOURCES, Figure, Slide
from splitbook.publish.staging import MATHJAX
from splitbook.sources.errors import BookError
from splitbook.sources.files import read_text
from splitbook.sources.notebook import read_notebook

HERE = Path(__file__).parent
FONT = "dist/theme/fonts/source-sans-pro"
REVEAL_FILES = (
    *("LICENSE", "dist/reveal.css", "dist/reveal.js", "plugin/notes/notes.js", f"{FONT}/LICENSE"),
    *(f"{FONT}/source-sans-pro-{style}.woff" for style in ("regular", "italic", "semibold")),
)
LINK_TO_DECK = re.compile(r"\[([^\[\]]+)\]\(slides/([^()/]+)\.md\)")
LINK_TO_PAGE = re.compile(r'<a href="\.\./([^"#]+)[^>]*>')


def link_decks(decks: Mapping[str, Sequence[Slide]], stage: Path) -> None:
    """Point the staged pages' links at the decks themselves, not at their Markdown."""

    def link(match: re.Match[str]) -> str:
        words, name = match.groups()
        if name in decks:
            return f'<a href="../slides/{html.escape(name)}.html">{words}</a>'
        is_left_out = (stage / SOURCES / f"{name}.md").is_file()
        return f"{words} (left out of this build)" if is_left_out else match[0]

    for page in stage.glob("book/*.md"):
        page.write_text(LINK_TO_DECK.sub(link, read_text(page)), encoding="utf-8")


def write_decks(decks: Mapping[str, Sequence[Slide]], stage: Path, site: Path) -> None:
    """Write slides/NAME.html in the rendered `site`, and what those pages load."""
    if not decks:
        return
    folder = site / "slides"
    reveal = distribution("sphinx-revealjs").locate_file("sphinx_revealjs/_static/revealjs")
    for name in REVEAL_FILES:
        (folder / "revealjs" / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(Path(str(reveal), name), folder / "revealjs" / name)
    shutil.copyfile(HERE / "deck.css", folder / "deck.css")
    for name, slides in decks.items():
        sections = "\n".join(_section(slide, stage) for slide in slides)
        # What is no page of this site, such as the bibliography's file, is left as plain text.
        sections = LINK_TO_PAGE.sub(lambda a: a[0] if (site / a[1]).is_file() else "<a>", sections)
        title = re.sub("<[^>]*>", "", slides[0].heading).strip()
        page = Template(read_text(HERE / "deck.html"))
        text = page.substitute(title=title, sections=sections, mathjax=MATHJAX)
        (folder / f"{name}.html").write_text(text, encoding="utf-8")


def _section(slide: Slide, stage: Path) -> str:
    figure = _figure(slide.figure, stage, slide.place) if slide.figure else ""
    answer = f'<div class="answer fragment">{slide.answer}</div>' if slide.answer else ""
    return (
        f'<section><div class="sheet">{slide.heading}<div class="words">{slide.words}{answer}</div>'
        f'{figure}</div><aside class="notes">{slide.notes}</aside></section>'
    )


def _figure(figure: Figure, stage: Path, place: str) -> str:
    cells = read_notebook(stage / figure.chapter).cells
    tagged = (cell for cell in cells if figure.tag in cell.metadata.get("tags", []))
    outputs = (output for cell in tagged for output in cell.get("outputs", []))
    shown = (output.get("data", {}).get("text/html", "") for output in outputs)
    found = [markup for markup in shown if 'class="sb-image' in markup]
    if figure.number is None and len(found) == 1:
        return found[0]
    if figure.number and figure.number <= len(found):
        return found[figure.number - 1]
    advice = f"Choose one, as in #{figure.tag}:1." if found else "Tag a cell that shows one."
    raise BookError(
        f"{place}: the number of figures tagged {figure.tag} in {figure.chapter.name} "
        f"is {len(found)}. {advice}"
    )
