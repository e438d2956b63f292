"""Catching what the kit would show in a notebook."""

import matplotlib
import pytest

from splitbook import outputs

matplotlib.use("agg")


@pytest.fixture
def shown(monkeypatch):
    """The outputs so far, each a dict with the keys text, html and metadata."""
    caught = []

    def display(data, raw, metadata):
        assert raw and set(data) == {"text/plain", "text/html"}
        caught.append({"text": data["text/plain"], "html": data["text/html"], "metadata": metadata})

    monkeypatch.setattr(outputs, "get_ipython", object)
    monkeypatch.setattr(outputs, "display", display)
    return caught
