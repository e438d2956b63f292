"""The one setting that nbgrader needs for these handouts."""

import re
from pathlib import Path

SETTING = "c.ClearSolutions.enabled = False"
CONFIG = f"""\
c = get_config()  # noqa: F821

# The answer cells hold starter code and no solutions, so generating an assignment must keep them.
{SETTING}
"""


def configure_course(assignment: Path) -> str:
    """If `assignment` is COURSE/source/NAME, give COURSE its settings. Return what to tell."""
    source = assignment.resolve().parent
    if source.name != "source":
        return ""
    path = source.parent / "nbgrader_config.py"
    try:
        with path.open("x", encoding="utf-8", newline="\n") as file:
            file.write(CONFIG)
    except FileExistsError:
        if re.search(rb"^c\.ClearSolutions\.enabled *= *False", path.read_bytes(), re.MULTILINE):
            return ""
        return f"Add the line `{SETTING}` to {path}, or nbgrader will erase the starter code."
    return f"Wrote {path}, which makes nbgrader keep the starter code"
