import subprocess
import sys

import numpy as np
import pytest
from bs4 import BeautifulSoup
from tiny_book import splitbook

from splitbook.publish.cover import cover_paths
from splitbook.publish.repository import repository_address
from splitbook.sources.errors import BookError

GITHUB = "https://github.com/OWNER/NAME"


def built_chapter(tiny, *options):
    tiny.chapter(prose=["$x^2$"])
    assert splitbook("build", *options) == 0
    text = (tiny.site / "notebooks/01-squares.html").read_text(encoding="utf-8")
    page = BeautifulSoup(text, "html.parser")
    addresses = {e.get("href") or e.get("src") or "" for e in page(["a", "script", "link"])}
    return page.article.text, {address for address in addresses if "://" in address}


def test_without_a_repository_a_chapter_points_to_no_other_host(tiny):
    text, outside = built_chapter(tiny)
    assert outside == set()
    assert "Colab" not in text


def test_a_github_repository_gives_three_buttons_and_a_line_for_colab(tiny):
    text, outside = built_chapter(tiny, "--repository", f"{GITHUB}.git")
    chapter = "notebooks/01-squares.ipynb"
    assert outside == {
        GITHUB,
        f"https://colab.research.google.com/github/OWNER/NAME/blob/main/{chapter}",
        f"https://mybinder.org/v2/gh/OWNER/NAME/main?urlpath=lab/tree/{chapter}",
    }
    assert f'%pip install "splitlib @ git+{GITHUB}"' in text


def test_a_repository_elsewhere_gives_only_its_link(tiny):
    text, outside = built_chapter(tiny, "--repository", "https://example.org/group/team/book/")
    assert outside == {"https://example.org/group/team/book"}
    assert "Colab" not in text


@pytest.mark.parametrize(
    "text",
    [
        "OWNER/NAME",
        "https://github.com/OWNER",
        f"{GITHUB}/tree/main",
        f'{GITHUB}" other-package',
        "https://me:secret@example.org/a/b",
    ],
)
def test_other_addresses_are_refused_and_no_password_is_shown(text):
    with pytest.raises(BookError, match="https://HOST/OWNER/NAME") as error:
        repository_address(text)
    assert "secret" not in str(error.value)


def test_chapters_need_none_of_the_build_tools_that_colab_lacks():
    absent = ["jupyter_book", "nbformat", "nbval", "papermill", "sphinx", "yaml"]
    code = f"import sys; sys.modules.update(dict.fromkeys({absent})); from splitbook import *"
    process = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert process.returncode == 0, process.stderr


def test_on_the_cover_only_the_splitting_stays_on_the_cycle():
    paths = cover_paths()
    reference = paths.pop("reference").x
    strays = {
        scheme: max(np.linalg.norm(reference - point, axis=1).min() for point in path.x)
        for scheme, path in paths.items()
    }
    assert 4 * strays.pop("S") < min(strays.values())


def test_two_chapters_may_each_have_an_unlabelled_theorem(tiny):
    with (tiny.root / "_config.yml").open("a") as config:
        config.write("sphinx:\n  extra_extensions: [sphinx_proof, splitbook.publish.extension]\n")
    for name in ("01-squares", "02-cubes"):
        tiny.chapter(name=name, prose=["```{prf:theorem}\n:nonumber:\nIt holds.\n```"])
    assert splitbook("build") == 0
