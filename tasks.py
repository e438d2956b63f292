#!/usr/bin/env python3
"""Install what a task needs from requirements.lock into .venv, then run the task there.

usage: python3 tasks.py TASK [ARGUMENT...]

  book     run every chapter and render _build/html/index.html (try --validate)
  test     ruff, mypy, pytest and strict nbval
  quick    ruff and the tests that compile little, in about a minute
  library  the library's tests alone
  newest   the same, on the newest Python of this machine
  lab      open the notebooks in JupyterLab
  refresh  store fresh outputs in the named chapters, or in all
  bench    install the peer libraries and run the benchmarks
"""

from __future__ import annotations

import hashlib
import os
import platform
import re
import signal
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent
LOCK = ROOT / "requirements.lock"
VENV = ROOT / os.environ.get("SPLITLIB_VENV", ".venv")
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
STAMP = VENV / "splitlib-setup"
UNFINISHED = "unfinished"
OLDEST_PYTHON = (3, 11)
NEWEST_PYTHON_ON_INTEL_MAC = (3, 13)  # Numba 0.62, its last release there, goes no further.
BUILD_TOOLS = ["hatchling", "editables"]
IN_PARALLEL = ["--numprocesses=auto", "--maxprocesses=4"]
LIBRARY_TESTS = ["tests/library", "tests/compatibility/test_released_results.py"]
QUICK_TESTS = [
    "tests/library/test_linear.py",
    "tests/library/test_schemes.py",
    "tests/library/test_snapshots.py",
    "tests/library/test_flow_trial.py",
    "tests/library/theory/test_structure.py",
    "tests/library/inference/test_estimators.py",
    "tests/library/inference/test_recordings.py",
    "tests/book/kit",
    "tests/book/sources",
    "tests/compatibility/test_released_names.py",
    "tests/test_layout.py",
]


def run(*command: str | Path) -> None:
    """Run a command in the checkout as if .venv were activated, and exit if it fails."""
    path = os.pathsep.join([str(PYTHON.parent), os.environ.get("PATH", os.defpath)])
    environment = {**os.environ, "PATH": path, "VIRTUAL_ENV": str(VENV)}
    process = subprocess.Popen([str(part) for part in command], cwd=ROOT, env=environment)
    signal.signal(signal.SIGTERM, lambda *_: process.terminate())
    interrupted = False
    while process.returncode is None:
        try:
            process.wait()
        except KeyboardInterrupt:
            # Ctrl-C reaches the child too, which needs time to stop its kernels.
            interrupted = True
    if interrupted or process.returncode != 0:
        sys.exit(130 if interrupted else process.returncode)


def module(*arguments: str) -> None:
    print(f"== {' '.join(arguments)}", flush=True)
    run(PYTHON, "-m", *arguments)


def install(*arguments: str) -> None:
    run(PYTHON, "-m", "pip", "install", "--disable-pip-version-check", "--quiet", *arguments)


def works(*arguments: str) -> bool:
    try:
        return subprocess.run([str(PYTHON), *arguments], capture_output=True).returncode == 0
    except OSError:
        return False


def project() -> dict[str, Any]:
    import tomllib  # Not at the top, so that an older Python gets as far as our message.

    return tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def package(requirement: str) -> str:
    return re.sub(r"[_.]", "-", re.split(r"[^\w.-]", requirement)[0]).lower()


def locked(extras: Iterable[str]) -> str:
    """The part of the lock that these extras need. Each entry's comments say who needs it."""
    declared = project()
    groups = [declared["optional-dependencies"][extra] for extra in extras]
    needed = {
        package(line)
        for group in (BUILD_TOOLS, declared["dependencies"], *groups)
        for line in group
    }
    entries = re.findall(r"^\w.*\n(?: .*\n)*", LOCK.read_text(encoding="utf-8"), re.MULTILINE)
    users = {
        entry: set(re.findall(r"# +(?:via )?(\S+)$", entry, re.MULTILINE)) for entry in entries
    }
    while more := {package(entry) for entry in entries if users[entry] & needed} - needed:
        needed |= more
    return "".join(entry for entry in entries if package(entry) in needed)


def set_up(*extras: str) -> None:
    """Bring .venv up to date. The stamp is written last, so an interrupted set-up is redone."""
    inputs = LOCK.read_bytes() + (ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT)
    wanted = hashlib.sha256(inputs).hexdigest()
    found, *present = (STAMP.read_text() if STAMP.exists() else "").split() or [UNFINISHED]
    usable = works("-c", f"import sys; sys.exit(sys.version_info < {OLDEST_PYTHON})")
    if usable and found == wanted and set(extras) <= set(present):
        return
    if not usable or (found == UNFINISHED and STAMP.exists()):
        print(f"== Creating {VENV.name}", flush=True)
        run(sys.executable, "-m", "venv", "--clear", "--without-pip", VENV)
        STAMP.write_text(UNFINISHED)
        present = []
    if not works("-m", "pip", "--version") and not works("-m", "ensurepip"):
        sys.exit("This Python cannot install pip. On Debian or Ubuntu, install python3-venv.")
    # What earlier tasks installed is kept in step with the lock too.
    chosen = sorted({*extras, *present} & project()["optional-dependencies"].keys())
    print(f"== Installing the locked packages for {', '.join(chosen)}", flush=True)
    part = VENV / "requirements.txt"
    part.write_text(locked(chosen), encoding="utf-8")
    install("--require-hashes", "--no-deps", "--requirement", str(part.relative_to(ROOT)))
    install("--no-deps", "--no-build-isolation", "--editable", ".")
    STAMP.write_text(" ".join([wanted, *chosen]))


def book(*arguments: str) -> None:
    module("splitbook", "build", *arguments)


def lint() -> None:
    module("ruff", "check", ".")
    module("ruff", "format", "--check", ".")


def test(*arguments: str) -> None:
    lint()
    module("mypy")
    # tests/site drives a built site in a browser; .ci/run runs it after the build.
    module("pytest", "--ignore=tests/site", *IN_PARALLEL, *arguments)
    module("splitbook", "validate")


def quick(*arguments: str) -> None:
    lint()
    module("pytest", *QUICK_TESTS, *IN_PARALLEL, *arguments)


def library(*arguments: str) -> None:
    module("pytest", *LIBRARY_TESTS, *IN_PARALLEL, *arguments)


def pythons() -> dict[tuple[int, ...], Path]:
    """The final releases of CPython that are on PATH or among pyenv's versions, and that start."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    folders = [*map(Path, os.get_exec_path()), *pyenv.glob("versions/*/bin")]
    question = "import platform as p; print(p.python_implementation(), p.python_version())"
    found = {}
    for path in (path for folder in folders for path in folder.glob("python3*")):
        if re.fullmatch(r"python3(\.\d+|\.exe)?", path.name) and os.access(path, os.X_OK):
            answer = subprocess.run([path, "-c", question], capture_output=True, text=True).stdout
            if version := re.fullmatch(r"CPython (\d+)\.(\d+)\.(\d+)\s*", answer):
                found[tuple(map(int, version.groups()))] = path
    return found


def newest(*arguments: str) -> None:
    found = pythons()
    version = max(found, default=())
    if version[:2] <= sys.version_info[:2]:
        print(f"== There is no newer Python than {platform.python_version()} on PATH or in pyenv")
        return
    print(f"== The newest Python is {'.'.join(map(str, version))}: {found[version]}", flush=True)
    os.environ["SPLITLIB_VENV"] = f".venv-{version[0]}.{version[1]}"
    run(found[version], ROOT / "tasks.py", "library", *arguments)


def lab(*arguments: str) -> None:
    # Without this, a kernel that the user registered as python3 could win over the one in .venv.
    os.environ["JUPYTER_PREFER_ENV_PATH"] = "1"
    # Saving rewrites a tracked file's metadata, so that should happen only when the reader asks.
    settings = VENV / "share/jupyter/lab/settings/overrides.json"
    settings.parent.mkdir(parents=True, exist_ok=True)
    settings.write_text('{"@jupyterlab/docmanager-extension:plugin": {"autosave": false}}')
    # The server's root is the whole checkout, since the chapters link to pages in book/.
    folders = f"--ServerApp.root_dir={ROOT}", "--LabApp.default_url=/lab/tree/notebooks"
    module("jupyterlab", *folders, *arguments)


def refresh(*arguments: str) -> None:
    module("splitbook", "refresh", *arguments)


def bench(*arguments: str) -> None:
    # The peers are not locked, and must not move what is. pip refuses hashes on only some packages.
    pins = re.findall(r"^\w[^\\\n]*", LOCK.read_text(encoding="utf-8"), re.MULTILINE)
    constraints = VENV / "constraints.txt"
    constraints.write_text("\n".join(pins), encoding="utf-8")
    print("== Installing the peer libraries", flush=True)
    peers = project()["optional-dependencies"]["peers"]
    install("--constraint", str(constraints.relative_to(ROOT)), *peers)
    module("benchmarks", *arguments)


TASKS = {task.__name__: task for task in (book, test, quick, library, newest, lab, refresh, bench)}
# The other tasks need only `book`.
EXTRAS = dict.fromkeys(("test", "quick", "library"), ("book", "dev"))
EXTRAS["lab"] = ("book", "lab")


def main(arguments: list[str]) -> None:
    if sys.version_info[:2] < OLDEST_PYTHON:
        needed, found = (".".join(map(str, v[:2])) for v in (OLDEST_PYTHON, sys.version_info))
        sys.exit(f"splitlib needs Python {needed} or newer, but {sys.executable} is {found}.")
    intel_mac = (sys.platform, platform.machine()) == ("darwin", "x86_64")
    if intel_mac and sys.version_info[:2] > NEWEST_PYTHON_ON_INTEL_MAC:
        sys.exit("On an Intel Mac, Numba has wheels only for Python 3.11 to 3.13. Use one of them.")
    if not arguments or arguments[0] in ("-h", "--help"):
        print(__doc__)
    elif arguments[0] not in TASKS:
        sys.exit(f"There is no task {arguments[0]!r}. The tasks are {', '.join(TASKS)}.")
    else:
        if arguments[0] != "newest":  # It sets up an environment of its own.
            set_up(*EXTRAS.get(arguments[0], ("book",)))
        TASKS[arguments[0]](*arguments[1:])


if __name__ == "__main__":
    main(sys.argv[1:])
