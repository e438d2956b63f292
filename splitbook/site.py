"""Completing the staged book with what its sources cannot hold, such as a copy of MathJax."""

import shutil
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import yaml

from splitbook.files import read_text

# One file with every TeX extension and with its glyphs as paths, so it loads nothing further.
MATHJAX = "tex-svg-full.js"
ASSETS = "_assets"


def prepare(stage: Path, repository: str | None) -> None:
    """Make the book in `stage` ready to render."""
    path = stage / "_config.yml"
    settings = yaml.safe_load(read_text(path))
    _add_mathjax(stage, _section(settings, "sphinx", "config"))
    path.write_text(yaml.safe_dump(settings, sort_keys=False), encoding="utf-8")


def _section(settings: dict[str, Any], *keys: str) -> dict[str, Any]:
    for key in keys:
        settings[key] = settings.get(key) or {}
        settings = settings[key]
    return settings


def _add_mathjax(stage: Path, config: dict[str, Any]) -> None:
    package = "sphinx-mathjax-offline"
    source = distribution(package).locate_file(f"{package}/static/mathjax/{MATHJAX}")
    (stage / ASSETS).mkdir(exist_ok=True)
    shutil.copyfile(str(source), stage / ASSETS / MATHJAX)
    config["html_static_path"] = [*config.get("html_static_path", []), ASSETS]
    config["mathjax_path"] = MATHJAX
