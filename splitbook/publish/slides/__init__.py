"""Lectures: each Markdown file in book/slides becomes a reveal.js deck in the site's slides/."""
