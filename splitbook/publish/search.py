"""The site's search, blind to accents, so that "Ito" finds Itô and "Hormander" Hörmander."""

import unicodedata

from sphinx.search.en import SearchEnglish


class AccentBlindEnglish(SearchEnglish):
    """Drops accents from the words of the index, and from those of a query."""

    js_splitter_code = r"""
var splitQuery = (query) =>
  query.normalize("NFD").replace(/\p{Mark}/gu, "").match(/[\p{Letter}\p{Number}_]+/gu) ?? [];
"""

    def split(self, input: str) -> list[str]:
        letters = unicodedata.normalize("NFD", input)
        return super().split("".join(c for c in letters if not unicodedata.combining(c)))
