"""A chapter's plain Markdown, which any viewer shows, and the MyST that the site is made from.

`enrich` goes from the first to the second, and `flatten` back. Each leaves alone what is already
in its own form, so a book may be written in either. docs/authoring.md lists the marks.
"""

import html
import re
import textwrap
from collections.abc import Container, Iterator, Mapping

from splitbook.sources.markup import INLINE, OPENING, Block, blocks, plain_markdown

STATEMENTS = (
    "theorem",
    "lemma",
    "proposition",
    "corollary",
    "definition",
    "assumption",
    "algorithm",
)
NOTES = ("note", "warning", "important", "tip", "hint")
KINDS = (*STATEMENTS, *NOTES, "proof", "exercise", "solution", "admonition", "dropdown")
NUMBER = re.compile(
    r"\d+\.\d+"
)  # Of a statement of the book's own: its chapter, and its place there.
RULE = "border-left: 3px solid #999; padding-left: 1em"
START = re.compile(
    rf'(?P<indent> *)<(?P<tag>div|details) class="(?P<kind>{"|".join(KINDS)})"'
    r'(?: id="(?P<label>[\w:.-]+)")?[^>]*>(?:<summary>(?P<summary>.*)</summary>)? *'
)
# Code and mathematics come first, so that nothing inside them is taken for a mark.
MARKS = re.compile(
    r"(?P<ticks>`+).+?(?P=ticks)|\$\$.+?\$\$|\$[^$]+\$"
    r'|^<a id="(?P<anchor>[\w:.-]+)"></a> *$\n*'
    r'|\[(?P<bracket>\[)?[^\[\]]+\]{1,2}\([^()\s]+\.bib "(?P<keys>[^"]+)"\)'
    r"|(?<!!)\[(?P<text>[^\[\]]+)\]\([^()\s#:]*#(?P<label>[\w:.-]+)\)",
    re.DOTALL | re.MULTILINE,
)


def enrich(text: str, labels: Container[str] = ()) -> str:
    """The MyST for plain Markdown. A link to one of `labels` becomes a reference to it."""
    return _until(iter(text.split("\n")), None, labels)


def _until(lines: Iterator[str], tag: str | None, labels: Container[str]) -> str:
    """Convert lines up to the one that closes `tag`."""
    done: list[str] = []
    prose: list[str] = []
    depth = 0  # Of other elements of the same name.

    def add(*converted: str) -> None:
        if prose:
            done.append(MARKS.sub(lambda mark: _mark(mark, labels), "\n".join(prose)))
        prose.clear()
        done.extend(converted)

    for line in lines:
        if start := START.fullmatch(line):
            add(_directive(start, textwrap.dedent(_until(lines, start["tag"], labels)).strip("\n")))
        elif (opening := OPENING.fullmatch(line)) and not opening["info"].startswith("{"):
            add(line)
            for inner in lines:  # A listing stays as it is.
                add(inner)
                if inner.strip().startswith(opening["fence"]):
                    break
        elif tag and line.strip() == f"</{tag}>" and depth == 0:
            break
        else:
            depth += line.count(f"<{tag}") - line.count(f"</{tag}>")
            prose.append(line)
    add()
    return "\n".join(done)


def _mark(mark: re.Match[str], labels: Container[str]) -> str:
    if mark["anchor"]:
        return f"({mark['anchor']})=\n"
    if mark["keys"]:
        return f"{{cite:{'p' if mark['bracket'] else 't'}}}`{mark['keys']}`"
    if mark["label"] and mark["label"] in labels:
        if re.search(r"[$`*<]", mark["text"]):  # A role would show these as they are.
            return f"[{mark['text']}](#{mark['label']})"
        return f"{{ref}}`{mark['text']} <{mark['label']}>`"
    return mark[0]


def _directive(start: re.Match[str], body: str) -> str:
    kind, label, title = start["kind"], start["label"], html.unescape(start["summary"] or "")
    if heading := start["tag"] == "div" and re.match(r"\*\*(.+)\*\*(?:\n+|$)", body):
        title, body = heading[1], body[heading.end() :]
    if kind not in ("admonition", "dropdown"):
        name, _, title = title.partition(": ")
        if kind in STATEMENTS and (number := NUMBER.search(name)):
            title = " · ".join(filter(None, [number[0], title]))
    if kind == "solution":
        title, label = (label or "").removesuffix("-solution"), None
    has_label = kind in (*STATEMENTS, "exercise")
    options = [f":{'label' if has_label else 'name'}: {label}"] if label else []
    options += [":nonumber:"] * (kind in STATEMENTS)
    options += [":class: dropdown"] * (start["tag"] == "details" and kind != "dropdown")
    name = f"prf:{kind}" if kind in (*STATEMENTS, "proof") else kind
    fence = "`" * max(3, *(len(ticks) + 1 for ticks in re.findall("`+", f"`{body}")))
    # A title with code in it cannot follow backticks.
    fence = fence.replace("`", "~") if "`" in title else fence
    lines = [f"{fence}{{{name}}} {title}".rstrip(), *options, "", body, fence]
    return textwrap.indent("\n".join(lines), start["indent"])


def flatten(text: str, names: Mapping[str, str], pages: Mapping[str, str], own: str) -> str:
    """Plain Markdown for MyST in the chapter `own`. `names` and `pages` are the book's."""

    def address(label: str) -> str:
        page = pages.get(label, own)
        return "" if page == own else f"../{page}".removeprefix("../notebooks/")

    def inline(match: re.Match[str]) -> str:
        role, content = match["role"] or "", match["content"]
        if match["anchor"]:
            return f'<a id="{match["anchor"][1:-2]}"></a>\n'
        if role.startswith("cite") and (keys := content.replace(" ", "").split(","))[0] in pages:
            cited = "; ".join(names.get(key, key) for key in keys)
            cited = re.sub(r" (\d{4})\b", r" (\1)", cited) if role == "cite:t" else f"[{cited}]"
            return f'[{cited}]({address(keys[0])} "{",".join(keys)}")'
        if role in ("ref", "prf:ref", "numref"):
            titled = re.fullmatch(r"(.+?)\s*<([^<>]+)>", content, re.DOTALL)
            words, label = (
                titled.groups() if titled else (names.get(content, content).strip("“”"), content)
            )
            return f"[{words}]({address(label)}#{label})"
        if match["target"]:
            untitled = plain_markdown(match[0], names).strip("“”")
            return match[0] if match["text"] else f"[{untitled}]({match['target']})"
        return plain_markdown(match[0], names) if role else match["formula"] or match[0]

    def element(block: Block) -> str:
        kind = block.name.removeprefix("prf:")
        if kind not in KINDS:
            return plain_markdown(_fenced(block), names)
        title, body = INLINE.sub(inline, block.title), convert(block.body)
        label = block.options.get("label") or block.options.get("name")
        folded = kind in ("dropdown", "solution") or "dropdown" in block.options.get("class", "")
        if kind in NOTES:  # These take no title, so what follows their name begins their text.
            title, body = "", f"{title}\n{body}".strip()
        elif kind == "solution":
            title, label = "", f"{block.title}-solution"
        if kind in ("admonition", "dropdown"):
            kind = "dropdown" if folded else kind
        else:
            title = ": ".join(filter(None, [kind.capitalize(), title]))
        marks = f'class="{kind}"' + (f' id="{label}"' if label else "")
        if folded:
            summary = html.escape(title, quote=False)
            return f"<details {marks}><summary>{summary}</summary>\n\n{body}\n\n</details>"
        return f'<div {marks} style="{RULE}">\n\n**{title}**\n\n{body}\n\n</div>'

    def convert(text: str) -> str:
        parts = [
            textwrap.indent(f"\n{element(block)}\n", block.indent)
            if block.name
            else block.body
            if block.is_listing
            else INLINE.sub(inline, block.body)
            for block in blocks(text)
        ]
        return re.sub(r"(?<=>)\n{3,}|\n{3,}(?= *<)", "\n\n", "\n".join(parts)).strip("\n")

    return convert(text)


def _fenced(block: Block) -> str:
    return f"~~~~~~~~{{{block.name}}} {block.title}\n\n{block.body}\n~~~~~~~~"
