"""Writing handouts from a tiny book, and grading them with nbgrader itself."""

import csv
import os
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from splitbook.cli import main
from splitbook.course.handout import write_handouts
from splitbook.sources.notebook import read_notebook, write_notebook

SOLUTION = (
    "import warnings\ndef double(x):\n    warnings.warn('harmless')\n    return x + x  # SECRET"
)
SELF_CHECK = "with sb.self_check():\n    sb.expect_close('double', double(seed), 6)"


def code(source, *tags):
    return new_code_cell(source, metadata={"tags": list(tags)})


def chapter():
    return [
        new_markdown_cell("(ch-tiny)=\n# Tiny"),
        code("import splitbook as sb"),
        code("seed = 3", "parameters"),
        code("experiment = 'SECRET'"),
        new_markdown_cell(
            "```{exercise} Think (pencil, ★)\n:label: ex-think\n"
            "Read {ref}`ch-tiny` and {cite:t}`pair`.\n```\n"
            "```{solution} ex-think\nSECRET, and not even tagged.\n```"
        ),
        new_markdown_cell("```{exercise} Type (keyboard, ★★★)\n:label: ex-type\nDouble.\n```"),
        code("def double(x):\n    raise NotImplementedError", "starter"),
        code(SOLUTION, "solution", "hide-cell"),
        code(SELF_CHECK, "self-check"),
    ]


def save(root, name, cells):
    write_notebook(new_notebook(cells=cells), root / "notebooks" / f"{name}.ipynb")


@pytest.fixture
def root(tmp_path):
    root = tmp_path / "livre d'été"
    for folder in ("notebooks", "book"):
        (root / folder).mkdir(parents=True)
    (root / "_toc.yml").touch()
    entry = r"@book{pair, author={G{\"o}del, K. and von Neumann, J.}, year={1950}}"
    (root / "book" / "works.bib").write_text(entry)
    save(root, "01-tiny", chapter())
    save(root, "02-again", chapter())
    save(root, "03-prose", [new_markdown_cell("# No exercises")])
    return root


def test_the_command_writes_the_exercises_and_nothing_else(root, monkeypatch):
    monkeypatch.chdir(root)
    assert main(["handout", "new/lab"]) == 0
    first, second = sorted((root / "new" / "lab").iterdir())
    assert (first.name, second.name) == ("01-tiny.ipynb", "02-again.ipynb")
    text = first.read_text(encoding="utf-8")
    assert "SECRET" not in text
    assert "Read “Tiny” and Gödel and von Neumann 1950." in text
    assert text == second.read_text(encoding="utf-8")
    handout = nbformat.reads(text, 4)
    nbformat.validate(handout)
    assert [cell.source for cell in handout.cells if cell.cell_type == "code"] == [
        chapter()[index].source for index in (1, 2, 6, 8)
    ]


def test_a_file_in_the_way_stops_everything(root, tmp_path):
    (tmp_path / "02-again.ipynb").write_text("mine")
    with pytest.raises(ValueError, match="02-again.ipynb exists"):
        write_handouts(root, tmp_path)
    with pytest.raises(ValueError, match="02-again.ipynb exists"):
        write_handouts(root, tmp_path / "02-again.ipynb" / "lab")
    assert [path.read_text() for path in tmp_path.glob("*.ipynb")] == ["mine"]


FILES = {
    "data/cell.txt": b"1\r\n2\xff",
    "data/cell.txt.bak": b"old",
    "data/é 2.csv": b"3",
    "data/README.txt": b"credit",
    "answers/key.txt": b"SECRET",
    "helper.py": b"LIMITS = open('limits.json')",
    "limits.json": b"{}",
}
DATA = [name for name in FILES if name.startswith("data/")]


def save_with_files(root, setup):
    for name, content in FILES.items():
        (root / "notebooks" / name).parent.mkdir(exist_ok=True)
        (root / "notebooks" / name).write_bytes(content)
    cells = [*chapter(), code(setup, "exercise-setup"), code("open('answers/key.txt')", "solution")]
    save(root, "01-tiny", cells)


@pytest.mark.parametrize(
    ("setup", "brought"),
    [
        ("x = 1  # no data", []),
        ("np.loadtxt('data/cell.txt')", ["data/cell.txt", "data/README.txt"]),
        ('pd.read_csv("./data/é 2.csv")', ["data/é 2.csv", "data/README.txt"]),
        ("np.loadtxt(f'data/{name}.txt')", DATA),
        ("Path('data').glob('*.csv')", DATA),
        ("import os, helper", ["helper.py", "limits.json"]),
    ],
)
def test_a_handout_brings_what_it_reads_and_not_what_solutions_read(root, tmp_path, setup, brought):
    save_with_files(root, setup)
    written = write_handouts(root, tmp_path / "lab")
    others = [path for path in written if path.suffix != ".ipynb"]
    found = {path.relative_to(tmp_path / "lab").as_posix(): path.read_bytes() for path in others}
    assert found == {name: FILES[name] for name in brought}


def test_a_data_file_that_is_there_already_must_be_the_same(root, tmp_path):
    save_with_files(root, "np.loadtxt('data/cell.txt')")
    there = tmp_path / "lab/data/cell.txt"
    there.parent.mkdir(parents=True)
    there.write_text("mine")
    with pytest.raises(ValueError, match="cell.txt exists"):
        write_handouts(root, tmp_path / "lab")
    assert there.read_text() == "mine" and not list(tmp_path.glob("lab/*.ipynb"))
    there.write_bytes(FILES["data/cell.txt"])
    assert there not in write_handouts(root, tmp_path / "lab")


def test_what_cannot_go_into_a_handout_is_named(root, tmp_path, capsys):
    (root / "notebooks/labs").mkdir()
    save(root, "labs/04-lab", chapter())
    (root / "cell.txt").touch()
    save_with_files(root, "np.loadtxt('../cell.txt')")
    write_handouts(root, tmp_path / "lab")
    said = capsys.readouterr().out
    assert "01-tiny reads ../cell.txt, which students will lack" in said
    assert "Leaving out notebooks/labs/04-lab.ipynb" in said


def test_an_interruption_leaves_no_file(root, tmp_path, monkeypatch):
    real_open = Path.open

    def interrupted(path, mode="r", *arguments, **options):
        if mode == "xb" and path.name == "02-again.ipynb":
            raise KeyboardInterrupt
        return real_open(path, mode, *arguments, **options)

    monkeypatch.setattr(Path, "open", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write_handouts(root, tmp_path / "lab")
    assert not list((tmp_path / "lab").iterdir())


@pytest.mark.parametrize(
    ("index", "cell", "message"),
    [
        (5, new_markdown_cell("```{exercise} Type\n:label: ex-type\n```"), "cell 6.*title"),
        (5, new_markdown_cell("```{exercise} Type (keyboard, ★)\n```"), "needs a :label:"),
        (5, new_markdown_cell("```{exercise} Type (keyboard, ★)\n:label: ex-think\n```"), "taken"),
        (5, new_markdown_cell("Prose."), "cell 7.*must follow a keyboard exercise"),
        (7, code(SOLUTION, "solution", "exercise-setup"), "cell 8.*only one of"),
        (8, code(SELF_CHECK, "selfcheck"), "ex-type.*tagged self-check"),
    ],
)
def test_wrong_marks_are_named_and_nothing_is_written(root, tmp_path, index, cell, message):
    cells = chapter()
    cells[index] = cell
    save(root, "02-again", cells)
    with pytest.raises(ValueError, match=f"02-again, .*{message}"):
        write_handouts(root, tmp_path / "lab")
    assert not (tmp_path / "lab").exists()


def test_a_course_keeps_its_own_settings_and_is_told_what_they_lack(root, monkeypatch, capsys):
    monkeypatch.chdir(root)
    (root / "nbgrader_config.py").write_text("# c.ClearSolutions.enabled = False")
    assert main(["handout", "source/lab1"]) == 0
    assert "Add the line `c.ClearSolutions.enabled = False`" in capsys.readouterr().out
    assert (root / "nbgrader_config.py").read_text() == "# c.ClearSolutions.enabled = False"


def test_nbgrader_scores_a_solved_and_a_blank_handout(root, tmp_path, monkeypatch):
    """The commands are those of book/instructors.md."""
    course = tmp_path / "course"
    monkeypatch.chdir(root)
    assert main(["handout", str(course / "source/lab1")]) == 0
    (course / "source/lab1/02-again.ipynb").unlink()
    environment = os.environ | {
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
        **{
            name: str(tmp_path) for name in ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "IPYTHONDIR")
        },
    }

    def nbgrader(*arguments):
        command = [sys.executable, "-m", "nbgrader", *arguments]
        run = subprocess.run(command, cwd=course, env=environment, capture_output=True, text=True)
        assert run.returncode == 0, run.stderr

    nbgrader("generate_assignment", "lab1")
    for student in ("solved", "blank"):
        path = course / "submitted" / student / "lab1" / "01-tiny.ipynb"
        shutil.copytree(course / "release" / "lab1", path.parent)
        notebook = read_notebook(path)
        answer, check = notebook.cells[-2:]
        assert answer.source == chapter()[6].source
        if student == "solved":
            answer.source = SOLUTION
        else:
            check.source = "pass"  # Emptying the self-check must earn nothing.
        write_notebook(notebook, path)
    nbgrader("autograde", "lab1")
    nbgrader("export")
    with open(course / "grades.csv", newline="") as file:
        grades = {
            row["student_id"]: (row["score"], row["max_score"]) for row in csv.DictReader(file)
        }
    assert grades == {"solved": ("3.0", "4.0"), "blank": ("0.0", "4.0")}
