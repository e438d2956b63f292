import importlib.metadata
import importlib.util
import re
import shutil
import sys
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
    heavy = {"dask", "playwright", "mypy", "jupyterlab"}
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
