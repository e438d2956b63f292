"""Plain Markdown and MyST say the same, and the book's own chapters are plain."""

import re
from pathlib import Path

import pytest

from splitbook.sources.chapters import all_chapters
from splitbook.sources.markup import blocks
from splitbook.sources.notebook import read_notebook
from splitbook.sources.plain import STATEMENTS, enrich, flatten
from splitbook.sources.references import read_references

ROOT = Path(__file__).parents[3]
NAMES = {"far": "“Far away”", "Pair": "Gödel and Tarski 1950"}
PAGES = {"far": "notebooks/02-b.ipynb", "here": "notebooks/01-a.ipynb", "Pair": "book/works.bib"}
MYST = """(here)=
# Title

See {ref}`far`, {ref}`this <here>`, {cite:t}`Pair` and {cite:p}`Pair`, but not `[a](#far)`.

````{prf:theorem} The paper's: first
:label: one
:nonumber:

$$
[x](#far)
$$

```{dropdown} Why is a < b?

Because.
```
````

```python
print('<div class="theorem">')
```"""


def test_there_and_back():
    plain = flatten(MYST, NAMES, PAGES, "notebooks/01-a.ipynb")
    assert "[Far away](02-b.ipynb#far), [this](#here), [Gödel and Tarski (1950)](../book/" in plain
    assert "<summary>Why is a &lt; b?</summary>" in plain and "```{" not in plain
    assert flatten(plain, NAMES, PAGES, "notebooks/01-a.ipynb") == plain
    assert enrich(plain, PAGES) == MYST.replace("{ref}`far`", "{ref}`Far away <far>`")
    assert enrich(MYST, PAGES) == MYST


def test_other_html_and_other_links_are_left_alone():
    text = '<div class="mine">\n\n[a](02-b.ipynb#heading) [b](https://example.org/#far)\n\n</div>'
    assert enrich(text, PAGES) == text
    (note,) = blocks(enrich(f'<div class="warning">\n\n**Warning**\n\n{text}\n\n</div>', PAGES))
    assert (note.name, note.body) == ("warning", text)


@pytest.fixture(scope="module")
def references():
    return read_references(ROOT)


@pytest.mark.parametrize("chapter", all_chapters(ROOT), ids=lambda chapter: chapter.name)
def test_a_chapter_reads_without_myst(chapter, references):
    cells = read_notebook(chapter.path).cells
    prose = "\n\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    assert not re.search(r"\{[\w:]+\}`|(```|:::)\{|^\(\S+\)=", prose, re.MULTILINE)
    for file, label in re.findall(r"\]\(([\w./-]*)#([\w-]+)\)", prose):
        page = (chapter.path.parent / file).resolve() if file else chapter.path
        assert page == ROOT / references.pages[label], label
    for cell in cells:
        for output in cell.get("outputs", []):
            forms = output.get("data", {})
            assert "image/png" in forms or "<img" not in forms.get("text/html", "")


@pytest.mark.parametrize("chapter", all_chapters(ROOT), ids=lambda chapter: chapter.name)
def test_a_chapter_puts_the_lesson_before_the_audit(chapter):
    cells = read_notebook(chapter.path).cells
    assert any("## What to remember" in cell.source for cell in cells)
    for cell in (cell for cell in cells if cell.cell_type == "code"):
        if {"hide-input", "hide-cell"} & set(cell.metadata.get("tags", [])):
            assert cell.metadata.jupyter.source_hidden
        else:
            assert not re.search(r"sb\.(check|table|show|slider)\b|# (fmt|noqa)", cell.source)
        for output in cell.outputs:
            assert output.output_type != "stream" or output.name == "stdout", output.text
            check = output.get("metadata", {}).get("splitbook", {}).get("check", {})
            if check.get("control") and check["verdict"] == "pass":
                assert check["breaks"], check["claim"]


@pytest.mark.parametrize("chapter", all_chapters(ROOT), ids=lambda chapter: chapter.name)
def test_a_statement_is_the_papers_or_has_the_next_number_of_its_chapter(chapter):
    cells = read_notebook(chapter.path).cells
    prose = "\n\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    kinds = "|".join(kind for kind in STATEMENTS if kind != "algorithm")
    titles = re.findall(rf'<div class="(?:{kinds})"[^>]*>\s*\*\*(.+)\*\*', prose)
    own = [title.split()[1] for title in titles if "he paper's" not in title]
    assert own == [f"{chapter.number}.{count}:" for count in range(1, len(own) + 1)]


def test_no_page_promises_that_github_folds_a_notebook():
    for page in ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("book/*.md"):
        for sentence in re.split(r"[.|]\s", page.read_text(encoding="utf-8")):
            if "GitHub" in sentence and re.search(r"\bfolds?\b|folded|as it is", sentence):
                assert re.search(r"\bnot\b", sentence), f"{page.name}: {sentence}"
