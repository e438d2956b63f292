import matplotlib
import pytest
from tiny_book import TinyBook

from splitbook.kit import outputs

matplotlib.use("agg")


@pytest.fixture
def tiny(tmp_path, monkeypatch):
    """An empty book as the working folder, under a name that trips careless quoting."""
    book = TinyBook(tmp_path / "Bücher à {lire}")
    monkeypatch.chdir(book.root)
    monkeypatch.delenv("SPLITBOOK_REPOSITORY", raising=False)
    return book


@pytest.fixture
def shown(monkeypatch):
    """The outputs so far, each a dict with the keys text, html, png and metadata."""
    caught = []

    def display(data, raw, metadata):
        assert raw
        forms = {
            "text": data["text/plain"],
            "html": data.get("text/html"),
            "png": data.get("image/png"),
        }
        caught.append(forms | {"metadata": metadata})

    monkeypatch.setattr(outputs, "get_ipython", object)
    monkeypatch.setattr(outputs, "display", display)
    return caught
