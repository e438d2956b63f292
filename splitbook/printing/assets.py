"""What a site needs in order to print. The build adds it, so books of earlier releases gain it."""

import shutil
from pathlib import Path
from typing import Any

STATIC = Path(__file__).with_name("static")
PDF_NAME = "book.pdf"
TEMPLATES = "_templates"
LINK = "pdf-link.html"
# The theme's own sidebar, which a setting can only replace as a whole.
SIDEBAR = (
    "navbar-logo.html",
    "icon-links.html",
    "search-button-field.html",
    "sbt-sidebar-nav.html",
)


def add_print_styles(config: dict[str, Any], assets: Path) -> None:
    """Copy the styles and the script to the static folder `assets`, and name them to Sphinx."""
    for setting, name in ("html_css_files", "print.css"), ("html_js_files", "print.js"):
        shutil.copyfile(STATIC / name, assets / name)
        config[setting] = [*config.get(setting, []), name]
    # It would open every solution.
    config["togglebutton_open_on_print"] = False


def add_pdf_link(config: dict[str, Any], stage: Path) -> None:
    """Link to the PDF from the sidebar of every page, above the menu."""
    (stage / TEMPLATES).mkdir(exist_ok=True)
    shutil.copyfile(STATIC / LINK, stage / TEMPLATES / LINK)
    config["templates_path"] = [*config.get("templates_path", []), TEMPLATES]
    config["html_context"] = {**config.get("html_context", {}), "sb_pdf": PDF_NAME}
    sidebars = {"**": SIDEBAR, **config.get("html_sidebars", {})}
    config["html_sidebars"] = {
        pages: [*items[:-1], LINK, *items[-1:]] for pages, items in sidebars.items()
    }
