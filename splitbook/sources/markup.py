"""Finding the directives in MyST, and rewriting it as Markdown that plain JupyterLab shows."""

import html
import re
import string
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

OPENING = re.compile(r"(?P<indent> *)(?P<fence>`{3,}(?=[^`]*$|\{)|~{3,}|:{3,})\s*(?P<info>.*)")
OPTION = re.compile(r"\s*:([\w-]+):(?:\s+(.*))?")
# Code and mathematics come first, so that nothing inside them is taken for a link.
INLINE = re.compile(
    r"\{(?P<role>[\w:-]+)\}`(?P<content>[^`]+)`"
    r"|(?P<formula>\$\$(?:(?!\$\$).)+\$\$)(?: *\([\w:.-]+\))?"
    r"|(?P<ticks>`+).+?(?P=ticks)|\$[^$]+\$"
    r"|(?<!!)\[(?P<text>[^\[\]]*)\]\((?P<target><[^>]+>|[^)\s]+)\)"
    r"|^(?P<anchor>\([\w:.-]+\)=) *$",
    re.DOTALL | re.MULTILINE,
)
CODE_ROLES = ("func", "class", "meth", "mod", "attr", "obj", "data", "code", "kbd")
FOLDED = ("dropdown", "toggle", "hint", "tip")


@dataclass(frozen=True)
class Block:
    """A directive; or, without a name, a stretch of prose or a listing."""

    body: str
    name: str = ""
    title: str = ""
    options: dict[str, str] = field(default_factory=dict)
    indent: str = ""
    is_listing: bool = False


def blocks(text: str) -> Iterator[Block]:
    """The text's outermost blocks, in order."""
    lines, prose = iter(text.split("\n")), list[str]()
    for line in lines:
        opening = OPENING.fullmatch(line)
        if not opening:
            prose.append(line)
            continue
        if prose:
            yield Block("\n".join(prose))
        prose, inner = [], []
        fence = opening["fence"]
        for following in lines:
            if following.strip().startswith(fence) and not following.strip().strip(fence[0]):
                break
            inner.append(following)
        if head := re.fullmatch(r"\{([\w:-]+)\}\s*(.*)", opening["info"]):
            options = {}
            while inner and (option := OPTION.fullmatch(inner[0])):
                options[option[1]] = (option[2] or "").strip()
                del inner[0]
            body = textwrap.dedent("\n".join(inner)).strip("\n")
            yield Block(body, head[1], head[2].strip(), options, opening["indent"])
        else:
            yield Block("\n".join([line, *inner, opening["indent"] + fence]), is_listing=True)
    if prose:
        yield Block("\n".join(prose))


def escape(text: str) -> str:
    """One line of Markdown that shows `text` as it is, whatever markup it contains."""
    return "".join(f"\\{c}" if c in string.punctuation else c for c in " ".join(text.split()))


def label_names(text: str) -> dict[str, str]:
    """What to call each label that the text defines, where a link to it is not possible."""
    names: dict[str, str] = {}
    for block in blocks(text):
        if block.name:
            names |= label_names(block.body)
            kind = block.name.removeprefix("prf:").replace("math", "equation")
            if label := block.options.get("label") or block.options.get("name"):
                title = re.sub(r"\s*\((pencil|keyboard), ★+\)$", "", block.title)
                names[label] = f"the {kind} “{title}”" if title else f"the book's {kind}"
        elif not block.is_listing:
            headings = re.findall(r"^\((\S+)\)=\s*\n#+ +(.+)", block.body, re.MULTILINE)
            names |= {label: f"“{title.strip()}”" for label, title in headings}
    return names


def plain_markdown(text: str, names: Mapping[str, str]) -> str:
    """The same text without MyST: a reference to the book becomes its name in `names`."""
    parts = [
        textwrap.indent(f"\n{_directive(block, names)}\n", block.indent)
        if block.name
        else block.body
        if block.is_listing
        else INLINE.sub(lambda match: _inline(match, names), block.body)
        for block in blocks(text)
    ]
    return "\n".join(parts).strip()


def _directive(block: Block, names: Mapping[str, str]) -> str:
    if block.name == "solution":
        return ""
    if block.name == "math":
        return f"$$\n{(block.title + ' ' + block.body).strip()}\n$$"
    if block.name in ("code", "code-block"):
        return f"```{block.title}\n{block.body}\n```"
    body, title = plain_markdown(block.body, names), plain_markdown(block.title, names)
    kind = block.name.removeprefix("prf:").capitalize()
    if block.name in ("hint", "tip", "note", "warning", "important"):
        # These take no title, so what follows their name is the start of their text.
        body, title = f"{title}\n{body}".strip(), ""
    if block.name in FOLDED or "dropdown" in block.options.get("class", ""):
        summary = html.escape(title or kind, quote=False)
        return f"<details><summary>{summary}</summary>\n\n{body}\n\n</details>"
    heading = title if block.name == "admonition" else f"{kind} ({title})" if title else kind
    return f"**{heading}.**\n\n{body}"


def _inline(match: re.Match[str], names: Mapping[str, str]) -> str:
    if match["role"]:
        return _role(match["role"], match["content"], names)
    if match["target"] and not re.match(r"<?(https?|mailto):", match["target"]):
        text = INLINE.sub(lambda inner: _inline(inner, names), match["text"])
        return text or _name(match["target"].strip("<>"), names)
    return "" if match["anchor"] else match["formula"] or match[0]


def _role(role: str, content: str, names: Mapping[str, str]) -> str:
    if role == "math":
        return f"${content}$"
    if role.startswith("cite"):
        keys = [re.sub(r"\{.*?\}", "", key).strip() for key in content.split(",")]
        cited = "; ".join(names.get(key, key) for key in keys)
        return cited if role.startswith("cite:t") else f"[{cited}]"
    if titled := re.fullmatch(r"(.+?)\s*<[^<>]+>", content, re.DOTALL):
        return titled[1]
    if role.removeprefix("py:") in CODE_ROLES:
        return f"`{content.rpartition('.')[2] if content.startswith('~') else content}`"
    if role == "eq":
        return "(in the chapter)"
    return _name(content, names) if role in ("ref", "prf:ref", "numref", "doc") else content


def _name(target: str, names: Mapping[str, str]) -> str:
    page, _, anchor = target.partition("#")
    stem = re.sub(r"\.(md|ipynb)$", "", page.rpartition("/")[2])
    return names.get(anchor) or names.get(stem) or "the book"
