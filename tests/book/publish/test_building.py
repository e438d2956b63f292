import sqlite3
from contextlib import closing

import pytest
from bs4 import BeautifulSoup
from tiny_book import splitbook

MARKUP = "<script>alert(1)</script> *a* `b` $c$ | {ref}`d` [e](f) &amp; \\( ``` www.example.org"


def page(path):
    return BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser").find("article")


@pytest.fixture
def old_site(tiny):
    tiny.site.mkdir(parents=True)
    (tiny.site / "old.html").write_text("good")
    return lambda: [path.name for path in tiny.site.iterdir()] == ["old.html"]


def test_a_validated_build_replaces_the_site_and_reports_each_check(tiny, old_site):
    tiny.chapter(
        "check('two squared is four', x**2 == 4, where='Table 1, Figure 2')",
        f"check({MARKUP!r}, True, measured={MARKUP!r}, control=True)",
        parameters="seed = 4711\nx = 2.0",
    )
    tiny.chapter(
        "check('later', True, verdict='does not apply', reason='too damped', where='Remark 3')",
        "check('ours', True, where='Theorem 3.1')",
        "check('elsewhere', True, verdict='changed', scope='x = 1', where='Lemma 1')",
        name="02-cubes",
    )
    assert splitbook("refresh") == 0
    sources = tiny.sources()

    assert splitbook("build", "--validate") == 0

    assert tiny.sources() == sources
    assert (tiny.site / "index.html").is_file()
    assert not (tiny.site / "old.html").exists()
    report = page(tiny.site / "book/report.html")
    rows = {row.td.text.partition(":")[0]: row for row in report.select("tbody tr")}
    assert [a.text for a in rows["Figure 2"]("a")] == ["1.1"]
    assert "(control)" in rows["Theorem 2"].text
    assert "no check" in rows["Theorem 3"].text
    assert "cover 3 of 38 numbered items" in report.text
    verdicts = {
        row.td.text[:7]: row("td")[1].text for row in report.select(".sb-verdicts tbody tr")
    }
    assert (verdicts["Table 1"], verdicts["Lemma 1"]) == ("holds", "not tested")
    own = report.find(id="the-book-s-own-theorems")
    assert [cell.text for cell in own("td")] == ["Theorem 3.1", "1 check"]
    assert "1 changed" in report.text
    assert "4711" in rows["On 01-squares"].text
    assert "Why not: too damped" in report.text
    assert f"We measured: {MARKUP}" in report.text
    assert not report.find("script", string="alert(1)")
    file, anchor = report.find("a", string="Check 1.1 in its chapter")["href"].split("#")
    cell = page(tiny.site / "book" / file).find(id=anchor)
    assert "pass: two squared is four" in cell.text
    assert "alert" not in cell.text


def test_a_false_check_stops_the_build_and_keeps_the_site(tiny, old_site, capsys):
    tiny.chapter("y = x**2", "check('two squared is five', y == 5)")
    assert splitbook("build") == 1
    error = capsys.readouterr().err
    assert "01-squares, cell 5 (`check('two squared is five'" in error
    assert "measured 4.01" in error
    assert old_site()


def test_a_broken_reference_stops_the_build_and_keeps_the_site(tiny, old_site, capsys):
    tiny.chapter("check('fine', True)", prose=["See {ref}`nowhere`."])
    assert splitbook("build") == 1
    error = capsys.readouterr().err
    assert "01-squares.ipynb, cell 5 (`See {ref}`nowhere`.`)" in error
    assert "undefined label" in error
    assert "Traceback" not in error
    assert old_site()


def test_a_validated_build_refuses_a_chapter_without_outputs(tiny, old_site, capsys):
    tiny.chapter("print(x)")
    assert splitbook("build", "--validate") == 1
    assert "not executed" in capsys.readouterr().err
    assert old_site()


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("_toc.yml", "format: jb-book\nroot: book/indx\n", "The nearest is book/index"),
        ("_toc.yml", "format: jb-book\nroot: book/index\n", "lists none of the chapters"),
        ("_toc.yml", "format: jb-book\n", "_toc.yml is malformed"),
        ("_config.yml", "title: [\n", "_config.yml is not valid YAML"),
        ("notebooks/02-torn.ipynb", '{"cells": [', "02-torn.ipynb is not a valid notebook"),
    ],
)
def test_mistakes_show_before_any_chapter_runs(tiny, capsys, name, text, message):
    tiny.chapter()
    (tiny.root / name).write_text(text)
    assert splitbook("build") == 1
    output = capsys.readouterr()
    assert message in output.err
    assert "Running" not in output.out


def test_a_second_build_in_the_same_folder_is_refused(tiny, old_site, capsys):
    tiny.chapter()
    with closing(sqlite3.connect(tiny.root / "_build/lock")) as lock:
        lock.execute("BEGIN EXCLUSIVE")
        assert splitbook("build") == 1
    assert "Another build" in capsys.readouterr().err


def test_the_repository_comes_from_the_option_or_else_the_environment(tiny, monkeypatch):
    seen = []
    monkeypatch.setattr(
        "splitbook.publish.building.build", lambda *arguments: seen.append(arguments[2])
    )
    splitbook("build")
    monkeypatch.setenv("SPLITBOOK_REPOSITORY", "https://example.org/a/b")
    splitbook("build")
    splitbook("build", "--repository", "https://example.org/c/d")
    assert splitbook("build", "--repository", "c/d") == 1
    assert seen == [None, "https://example.org/a/b", "https://example.org/c/d"]
