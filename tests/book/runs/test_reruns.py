"""The real chapters under a reader's values. `pytest -m reruns -rP` runs them, with counts."""

import tomllib
from collections import Counter
from pathlib import Path

import pytest

from splitbook.runs.execution import run_chapter
from splitbook.sources.chapters import all_chapters
from splitbook.sources.notebook import read_notebook
from splitbook.sources.parameters import parse_values, read_parameters

CHAPTERS = {chapter.name: chapter for chapter in all_chapters(Path(__file__).parents[3])}
SETTINGS = tomllib.loads(Path(__file__).with_name("reruns.toml").read_text(encoding="utf-8"))
LEAST_MEASURED = 0.8


@pytest.mark.parametrize("name", CHAPTERS)
def test_each_chapter_has_two_settings_that_change_its_parameters(name):
    notebook = read_notebook(CHAPTERS[name].path)
    defaults = read_parameters(notebook)
    assert len(SETTINGS[name]) == 2
    for setting in SETTINGS[name]:
        values = parse_values(notebook, setting.items())
        assert any(value != defaults[key].default for key, value in values.items())


@pytest.mark.reruns
@pytest.mark.parametrize("which", [0, 1])
@pytest.mark.parametrize("name", CHAPTERS)
def test_a_rerun_measures_most_claims_and_fails_none(name, which):
    chapter, setting = CHAPTERS[name], SETTINGS[name][which]
    outcome = run_chapter(chapter, parse_values(read_notebook(chapter.path), setting.items()))
    verdicts = Counter(record.verdict for record in outcome.records)
    print(name, setting, dict(verdicts))
    assert outcome.failure is None, outcome.summary()
    assert 1 - verdicts["does not apply"] / verdicts.total() >= LEAST_MEASURED
