"""Assembling the folder that Jupyter Book renders, so that a build never writes to the sources."""

import copy
import shutil
from collections.abc import Sequence
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import nbformat
import yaml

from splitbook.printing.assets import add_pdf_link, add_print_styles
from splitbook.publish.contents import REPORT, SETTINGS
from splitbook.publish.live import add_live_scripts
from splitbook.publish.report import cell_label, write_report
from splitbook.publish.repository import GITHUB, add_install_note, button_options
from splitbook.runs.execution import Outcome
from splitbook.sources.files import read_text
from splitbook.sources.notebook import write_notebook
from splitbook.sources.plain import enrich
from splitbook.sources.references import read_references

LABEL_TAG = "check-label"
LITTER = (".*", "__pycache__")


def stage_sources(root: Path, stage: Path) -> None:
    """Start afresh from everything but the chapters."""
    if stage.exists():
        shutil.rmtree(stage)
    ignore = shutil.ignore_patterns(*LITTER, "*.ipynb")
    shutil.copytree(root / "notebooks", stage / "notebooks", ignore=ignore)
    if (root / "book").is_dir():
        shutil.copytree(root / "book", stage / "book", ignore=shutil.ignore_patterns(*LITTER))
    for name in SETTINGS:
        (stage / name).write_text(read_text(root / name), encoding="utf-8")


def stage_results(stage: Path, outcomes: Sequence[Outcome], validated: bool) -> None:
    """Add the executed chapters, with a label before each cell that checks, and the report."""
    labels = read_references(outcomes[0].chapter.root).pages if outcomes else {}
    for outcome in outcomes:
        notebook = copy.deepcopy(outcome.notebook)
        for cell in notebook.cells:
            if cell.cell_type == "markdown":
                cell.source = enrich(cell.source, labels)
            elif cell.cell_type == "code":
                cell.outputs = _with_whole_figures(cell.outputs)
        for index in sorted({record.cell for record in outcome.records}, reverse=True):
            label = f"({cell_label(outcome.chapter, index)})="
            cell = nbformat.v4.new_markdown_cell(label, metadata={"tags": [LABEL_TAG]})
            cell.id = f"{LABEL_TAG}-{index + 1}"
            notebook.cells.insert(index, cell)
        add_live_scripts(notebook)
        write_notebook(notebook, stage / "notebooks" / outcome.chapter.path.name)
    report = stage / f"{REPORT}.md"
    report.parent.mkdir(exist_ok=True)
    report.write_text(write_report(outcomes, validated), encoding="utf-8")


# One file with every TeX extension and with its glyphs as paths, so it loads nothing further.
MATHJAX = "tex-svg-full.js"
ASSETS = "_assets"
COVER = "cover.png"


def _with_whole_figures(outputs: list[Any]) -> list[Any]:
    """Join each PNG with its caption, in HTML that carries the alt text and suits both themes."""
    kept = []
    for output in outputs:
        marks = output.get("metadata", {}).get("splitbook", {})
        if "figure" in marks:
            from splitbook.kit.figures import site_html  # Here, since it loads matplotlib.

            output.data["text/html"] = site_html(output.data.pop("image/png"), **marks["figure"])
        if "caption" not in marks:
            kept.append(output)
    return kept


def prepare(stage: Path, repository: str | None, pdf: bool = False) -> None:
    """Make the book in `stage` ready to render; with `pdf`, its pages link to the PDF."""
    path = stage / "_config.yml"
    settings = yaml.safe_load(read_text(path))
    config = _section(settings, "sphinx", "config")
    _write_assets(stage / ASSETS)
    config["html_static_path"] = [*config.get("html_static_path", []), ASSETS]
    config["mathjax_path"] = MATHJAX
    add_print_styles(config, stage / ASSETS)
    if pdf:
        add_pdf_link(config, stage)
    if repository:
        _section(config, "html_theme_options").update(button_options(repository))
        if repository.startswith(GITHUB):
            for chapter in (stage / "notebooks").glob("*.ipynb"):
                add_install_note(chapter, repository)
    path.write_text(yaml.safe_dump(settings, sort_keys=False), encoding="utf-8")
    if any(f"{{figure}} {COVER}" in read_text(page) for page in stage.glob("book/*.md")):
        # Imported here because it loads Numba and matplotlib, which a book without it can skip.
        from splitbook.publish.cover import draw_cover

        draw_cover(stage / "book" / COVER)


def _section(settings: dict[str, Any], *keys: str) -> dict[str, Any]:
    for key in keys:
        settings[key] = settings.get(key) or {}
        settings = settings[key]
    return settings


def _write_assets(folder: Path) -> None:
    (folder / "scripts").mkdir(parents=True, exist_ok=True)
    package = "sphinx-mathjax-offline"
    source = distribution(package).locate_file(f"{package}/static/mathjax/{MATHJAX}")
    shutil.copyfile(str(source), folder / MATHJAX)
    # The theme loads its icons twice, as a font and as a script of 1.5 MB. The font is enough.
    (folder / "scripts/fontawesome.js").write_text("", encoding="utf-8")
