"""What stops a PDF, and what is left as it was. tests/site/test_pdf.py prints one."""

import os
import subprocess
import sys

import pytest
from tiny_book import splitbook

from splitbook.printing import browser
from splitbook.publish import building
from splitbook.sources.errors import BookError


def program(path, script="exit 1"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)
    return str(path)


@pytest.fixture
def built(tiny):
    tiny.chapter()
    tiny.site.mkdir(parents=True)
    (tiny.site / "index.html").write_text("good")
    (tiny.root / "mine.pdf").write_text("mine")
    return tiny


@pytest.fixture
def no_browser(monkeypatch, tmp_path):
    monkeypatch.delenv(browser.SETTING, raising=False)
    monkeypatch.setenv("PLAYWRIGHT_BROWSERS_PATH", str(tmp_path / "none"))
    monkeypatch.setattr(browser, "_usual_places", tuple)


@pytest.mark.parametrize(
    ("name", "message"),
    [("_toc.yml", "must end in .pdf"), ("book", "is a folder"), ("no/a.pdf", "There is no folder")],
)
def test_a_bad_file_is_refused_before_a_browser_is_sought(built, no_browser, capsys, name, message):
    before = built.sources()
    assert splitbook("pdf", name) == 1
    assert message in capsys.readouterr().err
    assert built.sources() == before


def test_a_file_that_may_not_be_written_is_refused(built, no_browser, capsys, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)  # A mode would not stop root.
    assert splitbook("pdf", "mine.pdf") == 1
    assert "Cannot write to mine.pdf" in capsys.readouterr().err


def test_without_a_site_it_says_how_to_get_one(tiny, capsys):
    assert splitbook("pdf", "a.pdf") == 1
    assert "Run `splitbook build` first" in capsys.readouterr().err


@pytest.mark.parametrize("command", [("pdf", "mine.pdf"), ("build", "--pdf")])
def test_without_a_browser_it_says_at_once_how_to_get_one(built, no_browser, capsys, command):
    assert splitbook(*command) == 1
    output = capsys.readouterr()
    assert "playwright install chromium" in output.err
    assert output.out == ""


def test_a_browser_that_fails_leaves_the_file_and_an_old_site_is_named(built, monkeypatch, capsys):
    monkeypatch.setenv(browser.SETTING, program(built.root / "broken"))
    later = (built.site / "index.html").stat().st_mtime + 1
    os.utime(built.root / "book/index.md", (later, later))
    before = built.sources()
    assert splitbook("pdf", "mine.pdf") == 1
    output = capsys.readouterr()
    assert "The site is older than book/index.md," in output.out
    assert "broken did not start" in output.err
    assert built.sources() == before


def test_a_failed_pdf_stops_the_build_and_keeps_the_site(built, monkeypatch, capsys):
    def render(root, stage, draft):
        (draft / "html").mkdir(parents=True)
        return draft / "html"

    def fail(site, file):
        raise BookError("out of paper")

    monkeypatch.setattr(building, "require_browser", lambda: None)
    monkeypatch.setattr(building, "render", render)
    monkeypatch.setattr(building, "write_pdf", fail)
    assert splitbook("build", "--pdf") == 1
    assert "out of paper" in capsys.readouterr().err
    assert (built.site / "index.html").read_text() == "good"


def test_a_build_needs_no_browser_and_then_links_to_no_pdf(built, no_browser):
    assert splitbook("build") == 0
    page = (built.site / "notebooks/01-squares.html").read_text(encoding="utf-8")
    assert "print.css" in page
    assert "book.pdf" not in page


def test_the_setting_comes_first_then_path_then_the_usual_places(tmp_path, monkeypatch):
    monkeypatch.delenv(browser.SETTING, raising=False)
    monkeypatch.setattr(browser, "MAC_APPLICATIONS", ("Test Browser",))
    for name in "PATH", "HOME", "LOCALAPPDATA":
        monkeypatch.setenv(name, str(tmp_path))
    own = program(tmp_path / "playwright/chrome")
    assert browser.find_browser(own) == own
    for place in (
        "Google/Chrome/Application/chrome.exe",
        "Applications/Test Browser.app/Contents/MacOS/Test Browser",
        "chromium",
    ):
        better = program(tmp_path / place)
        assert browser.find_browser(own) == better
    monkeypatch.setenv(browser.SETTING, own)
    assert browser.find_browser(own) == own
    monkeypatch.setenv(browser.SETTING, "absent")
    with pytest.raises(BookError, match="SPLITBOOK_BROWSER is 'absent'"):
        browser.find_browser(own)


def test_the_command_line_starts_without_the_tools_of_the_pdf():
    code = "import sys, splitbook.cli; assert not {'playwright', 'pypdf'} & sys.modules.keys()"
    subprocess.run([sys.executable, "-c", code], check=True)
