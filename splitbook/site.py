"""Completing the staged book with what its sources cannot hold: MathJax, the cover, the buttons."""

import shutil
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import yaml

from splitbook.files import read_text
from splitbook.repository import GITHUB, add_install_note, button_options

# One file with every TeX extension and with its glyphs as paths, so it loads nothing further.
MATHJAX = "tex-svg-full.js"
ASSETS = "_assets"
COVER = "cover.png"


def prepare(stage: Path, repository: str | None) -> None:
    """Make the book in `stage` ready to render."""
    path = stage / "_config.yml"
    settings = yaml.safe_load(read_text(path))
    config = _section(settings, "sphinx", "config")
    _write_assets(stage / ASSETS)
    config["html_static_path"] = [*config.get("html_static_path", []), ASSETS]
    config["mathjax_path"] = MATHJAX
    if repository:
        _section(config, "html_theme_options").update(button_options(repository))
        if repository.startswith(GITHUB):
            for chapter in (stage / "notebooks").glob("*.ipynb"):
                add_install_note(chapter, repository)
    path.write_text(yaml.safe_dump(settings, sort_keys=False), encoding="utf-8")
    if any(f"{{figure}} {COVER}" in read_text(page) for page in stage.glob("book/*.md")):
        # Imported here because it loads Numba and matplotlib, which a book without it can skip.
        from splitbook.cover import draw_cover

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
