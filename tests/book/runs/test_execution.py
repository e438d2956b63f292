import json
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest
from tiny_book import splitbook

from splitbook.runs.execution import run_chapter
from splitbook.runs.parallel import for_each_chapter
from splitbook.sources.chapters import Chapter


@pytest.mark.parametrize(
    ("code", "kind"),
    [
        ("check('false', x == 2)", "check"),
        ("try:\n    check('hidden', False)\nexcept AssertionError:\n    pass", "check"),
        ("assert x == 2", "error"),
        ("import os; os._exit(1)", "crash"),
    ],
)
def test_the_outcome_tells_what_stopped_a_chapter_and_where(tiny, code, kind):
    failure = run_chapter(Chapter(tiny.chapter("y = 1", code, "z = 1")), {"x": 3.0}).failure
    assert failure.kind == kind
    assert failure.place.startswith("01-squares, cell 5 ")


def test_the_kernel_is_this_interpreter_with_the_given_environment(tiny, tmp_path, monkeypatch):
    spec = tmp_path / "jupyter/kernels/python3/kernel.json"
    spec.parent.mkdir(parents=True)
    spec.write_text(json.dumps({"argv": ["false"], "display_name": "other", "language": "python"}))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))
    monkeypatch.setenv("PATH", os.defpath)
    (tmp_path / "splitlib.py").write_text("patched = True")
    path = tiny.chapter(
        f"import sys; assert sys.prefix == {sys.prefix!r}",
        "from splitlib import patched",
        "ballast = b'x' * 300_000_000; del ballast",
    )
    outcome = run_chapter(Chapter(path), environment={"PYTHONPATH": str(tmp_path)})
    assert outcome.failure is None
    if sys.platform == "linux":
        assert 300e6 < outcome.peak_memory < 600e6


def test_the_slowest_chapter_of_last_time_starts_first(tiny):
    chapters = [Chapter(tiny.chapter(name=name)) for name in ("1-quick", "2-slow", "3-new")]
    (tiny.root / "_build").mkdir()
    (tiny.root / "_build/timings.json").write_text('{"1-quick": 1, "2-slow": 60}')
    order = []
    for_each_chapter("Noting", chapters, lambda chapter: order.append(chapter.topic), str, jobs=1)
    assert order == ["new", "slow", "quick"]


def test_seeds_reports_each_failure_and_shares_no_variables(tiny, capsys):
    tiny.chapter(
        "assert 'left_over' not in dir(); left_over = 1",
        "check('lucky', seed not in (1, 2001))",
    )
    sources = tiny.sources()
    assert splitbook("seeds", "--count", 3) == 1
    output = capsys.readouterr()
    assert "01-squares: 2 of 3 seeds pass" in output.out
    assert "seed 2001: 01-squares, cell 5" in output.err
    assert splitbook("seeds", "squares", "--count", 1) == 0
    assert tiny.sources() == sources


def test_seeds_refuses_a_chapter_without_one(tiny, capsys):
    tiny.chapter(parameters="x = 1")
    assert splitbook("seeds") == 1
    assert "no whole number `seed`" in capsys.readouterr().err


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize(
    ("command", "stop"),
    [("run", signal.SIGINT), ("validate", signal.SIGINT), ("seeds", signal.SIGTERM)],
)
def test_an_interrupt_leaves_no_kernel_and_no_file(tiny, tmp_path, command, stop):
    note = tmp_path / "pid"
    path = tiny.chapter(
        "import os, pathlib, signal, time\n"
        "signal.signal(signal.SIGINT, signal.SIG_IGN)\n"
        f"pathlib.Path({str(note)!r}).write_text(str(os.getpid()))\n"
        "time.sleep(600)"
    )
    path.write_text(path.read_text().replace('"execution_count": null', '"execution_count": 1'))
    process = subprocess.Popen(
        [sys.executable, "-m", "splitbook", command, "1"],
        stderr=subprocess.PIPE,
        text=True,
        # A test run in the background inherits a SIGINT that is ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while not (note.exists() and note.read_text()):
        assert process.poll() is None
        time.sleep(0.05)
    kernel = psutil.Process(int(note.read_text()))
    process.send_signal(stop)
    assert process.communicate()[1] == "splitbook: interrupted\n"
    assert process.returncode == 130
    assert not kernel.is_running() or kernel.status() == psutil.STATUS_ZOMBIE
    assert list(tiny.root.rglob("*.ipynb")) == [path]
