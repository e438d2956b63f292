import pytest
from tiny_book import TinyBook


@pytest.fixture
def tiny(tmp_path, monkeypatch):
    """An empty book as the working folder, under a name that trips careless quoting."""
    book = TinyBook(tmp_path / "Bücher à {lire}")
    monkeypatch.chdir(book.root)
    monkeypatch.delenv("SPLITBOOK_REPOSITORY", raising=False)
    return book
