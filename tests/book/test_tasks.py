import importlib.util
import shutil
import sys
from pathlib import Path

import pytest


@pytest.fixture
def tasks(tmp_path):
    """tasks.py in a folder of its own, with a real .venv but a pip that only takes notes."""
    shutil.copy(Path(__file__).parents[2] / "tasks.py", tmp_path)
    (tmp_path / "requirements.lock").write_text("first")
    (tmp_path / "pyproject.toml").write_text("")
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
    tasks.LOCK.write_text("second")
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
