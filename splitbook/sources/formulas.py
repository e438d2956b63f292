"""Rejoining, for a wide page, the rows into which a formula was broken to fit a phone."""

import re

ALIGNED = re.compile(r"(?<=\\begin\{aligned\})(.*?)(?=\s*\\end\{aligned\})", re.DOTALL)
# A row carries on the one above if it is indented, or begins with a sign or with a relation.
CARRIES_ON = re.compile(r"&(?:\s*\\q?quad\b|(?=\s*(?:[-+=<>]|\\(?:le|ge|approx)\b)))")
# Two rows of a phone always fit a wide page. More do up to this many characters of TeX: a rough
# measure of width, which a test of the site holds to the page.
LONGEST_ROW = 135


def rejoin(tex: str) -> str:
    """`tex` with each continued row of an `aligned` joined to the row above, if there is room."""
    return ALIGNED.sub(lambda block: _rejoin_rows(block[0]), tex)


def _rejoin_rows(block: str) -> str:
    if "\\begin" in block or re.search(r"%|\\\\\s*\[", block):
        return block  # The rows of a matrix, comments and spacing are the author's to keep.
    first, *others = block.split("\\\\")
    rows, is_joined = [first], False
    for row in others:
        start = CARRIES_ON.match(row.strip())
        rest = row.strip()[start.end() :].strip() if start else ""
        has_room = not is_joined or len(rows[-1]) + len(rest) <= LONGEST_ROW
        is_joined = bool(start) and has_room
        if is_joined:
            rows[-1] = f"{rows[-1].rstrip()} {rest} "
        else:
            rows.append(row)
    return "\\\\".join(rows)
