"""Everything that follows from the one setting, the address of the book's repository."""

import re
from pathlib import Path
from typing import Any

import nbformat

from splitbook.sources.errors import BookError
from splitbook.sources.notebook import read_notebook, write_notebook

ADDRESS = re.compile(r"https?://[\w.-]+(?::\d+)?(?:/[\w.~-]+){2,}", re.ASCII)
GITHUB = "https://github.com/"
BRANCH = "main"
# What a chapter imports beside the library. The extra `book` would also upgrade Colab's kernel.
CHAPTER_PACKAGES = ("matplotlib", "mpmath", "pandas", "seaborn")


def repository_address(text: str) -> str | None:
    """The address of the repository's own page, or None if `text` is blank."""
    if not text.strip():
        return None
    address = text.strip().rstrip("/").removesuffix(".git")
    if "@" in address:
        # The text is not repeated, since it may hold a password.
        raise BookError("The repository must look like https://HOST/OWNER/NAME, with no login.")
    if not ADDRESS.fullmatch(address) or address.startswith(GITHUB) and address.count("/") != 4:
        raise BookError(f"The repository must look like https://HOST/OWNER/NAME, not {text!r}.")
    return address


def button_options(address: str) -> dict[str, Any]:
    """The theme's options for the buttons. Colab opens notebooks from GitHub only."""
    if not address.startswith(GITHUB):
        link = {"name": "Repository", "url": address, "icon": "fa-solid fa-code-branch"}
        return {"icon_links": [link]}
    return {
        "repository_url": address,
        "repository_branch": BRANCH,
        "use_repository_button": True,
        "launch_buttons": {
            "binderhub_url": "https://mybinder.org",
            "colab_url": "https://colab.research.google.com",
            "notebook_interface": "jupyterlab",
        },
    }


def add_install_note(chapter: Path, address: str) -> None:
    """Before a staged chapter's first code, give the line that installs the library on Colab."""
    notebook = read_notebook(chapter)
    note = nbformat.v4.new_markdown_cell(
        "````{admonition} On Colab, install the library first\n:class: tip dropdown sb-install\n"
        "Add a cell with this line at the top of the notebook, and run it. Binder needs nothing.\n"
        "```{code-block} text\n:class: sb-wrap\n"
        f'%pip install "splitlib @ git+{address}" {" ".join(CHAPTER_PACKAGES)}\n```\n````'
    )
    note.id = "install-note"
    code = [index for index, cell in enumerate(notebook.cells) if cell.cell_type == "code"]
    if code:
        notebook.cells.insert(code[0], note)
        write_notebook(notebook, chapter)
