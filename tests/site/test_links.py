"""What the site's HTML shows without a browser: where links lead, and what pages contain."""

from urllib.parse import unquote, urlsplit

import pytest
from bs4 import BeautifulSoup
from visiting import PAGES

import splitlib


@pytest.fixture(scope="module")
def documents(site):
    return {
        path: BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")
        for path in site.rglob("*.html")
        if "_static" not in path.relative_to(site).parts
    }


def broken_links(documents, site):
    anchors = {path: {e["id"] for e in page.find_all(id=True)} for path, page in documents.items()}
    broken = []
    for path, page in documents.items():
        for element in page.find_all(["a", "link", "script", "img"]):
            address = element.get("href") or element.get("src") or ""
            parts = urlsplit(address)
            if parts.scheme:
                continue
            target = (path.parent / unquote(parts.path)).resolve() if parts.path else path
            found = target.is_file() and target.is_relative_to(site)
            # A fragment with "=" is a setting of the laboratory, and no anchor.
            anchor = "" if "=" in parts.fragment else unquote(parts.fragment)
            if not found or anchor and anchor not in anchors[target]:
                broken.append(f"{path.name}: {address}")
    return broken


def test_every_link_and_anchor_within_the_site_leads_somewhere(documents, site):
    assert {site / f"{page}.html" for page in PAGES} <= documents.keys()
    assert broken_links(documents, site) == []


def test_a_broken_link_would_be_noticed(site):
    links = ["#here", "#gone", "gone.html", "/index.html"]
    page = BeautifulSoup("".join(f'<a id="here" href="{to}"></a>' for to in links), "html.parser")
    assert broken_links({site / "index.html": page}, site) == [
        f"index.html: {link}" for link in links[1:]
    ]


def test_the_reference_describes_every_public_name(documents, site):
    reference = documents[site / "book/reference.html"]
    entries = {name: reference.find("dt", id=f"splitlib.{name}") for name in splitlib.__all__}
    assert [n for n, dt in entries.items() if not (dt and dt.find_next("dd").text.strip())] == []


def test_at_least_three_chapters_have_a_slider(documents):
    assert sum(bool(page.find(class_="sb-slider")) for page in documents.values()) >= 3


def test_each_chapter_has_the_number_of_its_file(documents):
    chapters = {path: page for path, page in documents.items() if path.parent.name == "notebooks"}
    numbers = {path.name: page.article.h1.text.partition(".")[0] for path, page in chapters.items()}
    assert numbers
    assert numbers == {name: str(int(name[:2])) for name in numbers}
