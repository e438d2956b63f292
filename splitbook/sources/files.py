"""Reading text as editors save it, and writing without leaving half a file."""

import codecs
import shutil
import uuid
from pathlib import Path

from splitbook.sources.errors import BookError


def read_text(path: Path) -> str:
    """Decode UTF-8, or the Unicode encoding that a byte-order mark announces."""
    data = path.read_bytes()
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise BookError(f"{path.name}, line {line}, is not UTF-8: save it as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def write_atomically(path: Path, text: str | bytes) -> None:
    """Replace `path` in one step, so that a reader sees either the old file or the new."""
    path = path.resolve()
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        draft.write_bytes(text.encode() if isinstance(text, str) else text)
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
