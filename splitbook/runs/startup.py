"""Starting the command line and its tools without a slow import that none of them uses."""

import sys

# Where JupyterLab is installed, nbformat's jsonschema imports this optional checker of IRIs,
# which spends seconds on building a grammar. A None in sys.modules makes it look absent.
UNUSED_MODULE = "rfc3987_syntax"


def skip_unused_import() -> None:
    sys.modules.setdefault(UNUSED_MODULE, None)  # type: ignore[arg-type]


def tool_command(module: str, function: str) -> list[str]:
    """The command that runs a tool's entry point in this interpreter."""
    code = (
        f"import sys; sys.modules[{UNUSED_MODULE!r}] = None; "
        f"from {module} import {function}; sys.exit({function}())"
    )
    return [sys.executable, "-P", "-c", code]
