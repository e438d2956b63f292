import importlib.metadata
import importlib.util
import json
import os
import re
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import pytest
from packaging.requirements import Requirement


@pytest.fixture
def tasks(tmp_path):
    """tasks.py in a folder of its own, with a real .venv but a pip that only takes notes."""
    for name in "tasks.py", "requirements.lock", "pyproject.toml":
        shutil.copy(Path(__file__).parents[1] / name, tmp_path)
    spec = importlib.util.spec_from_file_location("tasks", tmp_path / "tasks.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.installs = []
    module.install = lambda *arguments: module.installs.append(arguments)
    works = module.works
    module.works = lambda *arguments: "pip" in arguments or works(*arguments)
    return module


def test_set_up_runs_once_and_again_when_the_lock_changes(tasks):
    tasks.set_up()
    once = list(tasks.installs)
    tasks.set_up()
    assert tasks.installs == once != []
    tasks.LOCK.write_text(tasks.LOCK.read_text() + "# changed\n")
    tasks.set_up()
    assert tasks.installs == 2 * once


def test_an_interrupted_set_up_starts_over(tasks):
    install, tasks.install = tasks.install, lambda *arguments: sys.exit(130)
    with pytest.raises(SystemExit):
        tasks.set_up()
    (tasks.VENV / "half a package").touch()
    tasks.install = install
    tasks.set_up()
    assert tasks.installs
    assert not (tasks.VENV / "half a package").exists()


def test_a_failing_step_gives_its_exit_status(tasks):
    with pytest.raises(SystemExit, match="3"):
        tasks.run(sys.executable, "-c", "raise SystemExit(3)")


def test_mistakes_are_refused_before_any_set_up(tasks):
    with pytest.raises(SystemExit, match="no task 'bok'"):
        tasks.main(["bok"])
    tasks.OLDEST_PYTHON = (3, 99)
    with pytest.raises(SystemExit, match="needs Python 3.99 or newer"):
        tasks.main(["book"])
    assert not tasks.VENV.exists()


def installed(tasks):
    text = (tasks.VENV / "requirements.txt").read_text()
    return set(re.findall(r"^([\w-]+)==.*\n +--hash=", text, re.MULTILINE))


def test_each_task_installs_what_it_needs_and_keeps_what_others_did(tasks):
    heavy = {"dask", "nbgrader", "mypy", "jupyterlab"}
    tasks.set_up("book")
    assert {"numba", "jupyter-book", "hatchling"} <= installed(tasks)
    assert not heavy & installed(tasks)
    tasks.set_up("book", "lab")
    assert heavy & installed(tasks) == {"jupyterlab"}
    tasks.set_up("book", "dev")
    assert tasks.locked(["book", "dev", "lab"]) == (tasks.VENV / "requirements.txt").read_text()
    assert tasks.LOCK.read_text().endswith(tasks.locked(["book", "dev", "lab"]))
    before = len(tasks.installs)
    tasks.set_up("book")
    assert len(tasks.installs) == before


def test_a_readers_part_of_the_lock_holds_all_that_its_packages_require(tasks):
    tasks.set_up("book")
    part = installed(tasks)
    for distribution in importlib.metadata.distributions():
        if tasks.package(distribution.name) in part:
            for needed in map(Requirement, distribution.requires or []):
                if not needed.marker or needed.marker.evaluate({"extra": ""}):
                    assert tasks.package(needed.name) in part, distribution.name


def test_an_intel_mac_gets_the_last_numba_or_is_told_at_once(tasks, monkeypatch):
    mac = {"sys_platform": "darwin", "platform_machine": "x86_64"}
    pins = map(Requirement, re.findall(r"^numba==[^\\]*", tasks.locked([]), re.MULTILINE))
    assert [str(pin.specifier) for pin in pins if pin.marker.evaluate(mac)] == ["==0.62.1"]
    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.setattr(tasks.platform, "machine", lambda: "x86_64")
    tasks.NEWEST_PYTHON_ON_INTEL_MAC = (3, 10)
    with pytest.raises(SystemExit, match="Intel Mac"):
        tasks.main(["book"])
    assert not tasks.VENV.exists()


def pretend_python(folder, name, answer):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(f"#!/bin/sh\necho {answer}\n")
    (folder / name).chmod(0o755)
    return folder / name


def test_the_newest_python_is_found_on_path_or_in_pyenv(tasks, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(os, "environ", {"PATH": str(tmp_path / "bin"), "PYENV_ROOT": str(tmp_path)})
    commands = []
    tasks.run = lambda *command: commands.append(command[0])
    pretend_python(tmp_path / "bin", "python3.99", "pyenv: command not found")
    pretend_python(tmp_path / "bin", "python3.98", "CPython 3.98.0rc1")
    tasks.main(["newest"])
    assert "no newer Python" in capsys.readouterr().out and not commands
    on_path = pretend_python(tmp_path / "bin", "python3.90", "CPython 3.90.1")
    tasks.main(["newest"])
    in_pyenv = pretend_python(tmp_path / "versions/3.100.0/bin", "python3", "CPython 3.100.0")
    tasks.main(["newest"])
    assert commands == [on_path, in_pyenv] and "is 3.100.0" in capsys.readouterr().out
    assert os.environ["SPLITLIB_VENV"] == ".venv-3.100"


def test_under_lab_every_link_of_a_chapter_leads_to_a_file(tasks, tmp_path, monkeypatch):
    """Start the very server that the task starts, and ask it for each linked file."""
    root, commands = Path(__file__).parents[1], []
    tasks.ROOT, tasks.module = root, lambda *command: commands.append(command)
    monkeypatch.setenv("JUPYTER_PREFER_ENV_PATH", "1")
    for name in "CONFIG_DIR", "RUNTIME_DIR":
        monkeypatch.setenv(f"JUPYTER_{name}", str(tmp_path))
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    options = "--no-browser", "--allow-root", "--ip=127.0.0.1", "--IdentityProvider.token=test"
    tasks.lab(f"--port={port}", "--port-retries=0", *options)
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def entry(path):
        address = f"http://127.0.0.1:{port}/api/contents/{path}?token=test&content=0"
        with opener.open(address, timeout=60) as reply:
            return json.load(reply)

    text = "".join(path.read_text(encoding="utf-8") for path in root.glob("notebooks/*.ipynb"))
    links = set(re.findall(r"\]\(\.\./([\w/.-]+)", text))
    assert {"book/references.bib", "book/laboratory.md"} <= links
    with subprocess.Popen([sys.executable, "-m", *commands[0]], cwd=root) as server:
        try:
            while server.poll() is None and not list(tmp_path.glob("jpserver-*.json")):
                time.sleep(0.1)
            assert entry("notebooks")["type"] == "directory"
            assert all(entry(link)["type"] == "file" for link in links)
        finally:
            server.terminate()
