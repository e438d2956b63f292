"""What only the printed pages can tell: the page numbers in the contents, and the bookmarks.

Chromium does not always break the same document at the same places. So the book is printed once,
with a blank for each number, and the numbers are written into that very print.
"""

import io
import logging
from collections.abc import Sequence
from typing import NamedTuple, cast

from pypdf import PageObject, PdfReader, PdfWriter
from pypdf.generic import (
    ContentStream,
    DictionaryObject,
    Fit,
    FloatObject,
    IndirectObject,
    NameObject,
)

from splitbook.printing.binding import BLANK, SCALE, Heading, Printed
from splitbook.sources.errors import BookError

# Every viewer has this font, and all its digits are equally wide.
FONT = {"/Type": "/Font", "/Subtype": "/Type1", "/BaseFont": "/Helvetica"}
FONT_NAME = "/PageNumbers"
DIGIT_WIDTH = 0.556  # In units of the font's size.


class Place(NamedTuple):
    """Where a heading or a box fell."""

    page: int  # From 1, as at the foot of the page.
    top: float


class Finished(NamedTuple):
    data: bytes
    pages: int


def finish(printed: Printed) -> Finished:
    """The PDF with its blanks filled in, and with bookmarks."""
    document = PdfReader(io.BytesIO(printed.data))
    # pypdf warns, needlessly, that its copy has a few more objects than the browser's file.
    logging.getLogger("pypdf._writer").setLevel(logging.ERROR)
    writer = PdfWriter(clone_from=document)
    places = _mend_places(writer)
    for page in writer.pages:
        _fill_blanks(page, places)
    _add_bookmarks(writer, printed.headings, places)
    # In place of the browser's long name, which tells of the machine.
    writer.add_metadata({"/Creator": "splitbook"})
    data = io.BytesIO()
    writer.write(data)
    return Finished(data.getvalue(), len(writer.pages))


def _mend_places(writer: PdfWriter) -> dict[str, Place]:
    """Where each link lands. Chromium forgets the scale there, and would jump past a heading."""
    numbers = {page.indirect_reference: n for n, page in enumerate(writer.pages, start=1)}
    height = float(writer.pages[0].mediabox.height)
    places = {}
    for name, destination in cast(DictionaryObject, writer.root_object["/Dests"]).items():
        page, kind, _, top, zoom = destination
        place = Place(numbers[page], height - SCALE * (height - top))
        destination[:] = page, kind, FloatObject(0), FloatObject(place.top), zoom
        places[name.removeprefix("/")] = place
    return places


def _find(places: dict[str, Place], name: str) -> Place:
    if name not in places:
        raise BookError(f"The browser put {name} on no page, so no PDF was written.")
    return places[name]


def _fill_blanks(page: PageObject, places: dict[str, Place]) -> None:
    """A blank is a link that stands on its line, as high as the type, and names a place."""
    commands = []
    for link in (entry.get_object() for entry in page.annotations or ()):
        address = link["/A"].get("/URI", "") if "/A" in link else ""
        if not address.startswith(BLANK):
            continue
        name = address.removeprefix(BLANK)
        number = str(_find(places, name).page)
        _, baseline, right, top = map(float, link["/Rect"])
        size = top - baseline
        left = right - len(number) * DIGIT_WIDTH * size
        commands.append(
            f"BT {FONT_NAME} {size:.2f} Tf {left:.2f} {baseline:.2f} Td ({number}) Tj ET"
        )
        del link["/A"]
        link[NameObject("/Dest")] = NameObject(f"/{name}")
    if commands:
        _write_over(page, "\n".join(commands))


def _write_over(page: PageObject, commands: str) -> None:
    resources = cast(DictionaryObject, page["/Resources"])
    fonts = cast(DictionaryObject, resources["/Font"])
    font = {NameObject(key): NameObject(value) for key, value in FONT.items()}
    fonts[NameObject(FONT_NAME)] = DictionaryObject(font)
    # q and Q undo the browser's own scale and colours.
    contents = cast(ContentStream, page.get_contents())
    contents.set_data(b"q\n" + contents.get_data() + b"\nQ\n" + commands.encode("ascii"))
    page.replace_contents(contents)
    page.compress_content_streams()


def _add_bookmarks(
    writer: PdfWriter, headings: Sequence[Heading], places: dict[str, Place]
) -> None:
    parents: list[IndirectObject] = []
    for heading in headings:
        place = _find(places, heading["place"])
        del parents[heading["depth"] :]
        bookmark = writer.add_outline_item(
            title=heading["text"],
            page_number=place.page - 1,
            parent=parents[-1] if parents else None,
            fit=Fit.xyz(top=place.top),
            is_open=False,
        )
        parents.append(bookmark)
    writer.page_mode = "/UseOutlines"
