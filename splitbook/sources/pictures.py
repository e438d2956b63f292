"""``python -m splitbook.sources.pictures NOTEBOOK DIR`` saves a notebook's pictures."""

import argparse
import base64
import re
from pathlib import Path

from splitbook.sources.notebook import read_notebook


def save_pictures(notebook: Path, folder: Path) -> list[Path]:
    """Write one PNG for each picture, named after the notebook and the cell."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = []
    for position, cell in enumerate(read_notebook(notebook).cells, start=1):
        found = []
        for forms in (output.get("data", {}) for output in cell.get("outputs", [])):
            frames = re.findall(r'src="data:image/png;base64,(.+?)"', forms.get("text/html", ""))
            found += frames or ([forms["image/png"]] if "image/png" in forms else [])
        for count, data in enumerate(found, 1):
            paths.append(folder / f"{notebook.stem}-cell{position:02}-{count}.png")
            paths[-1].write_bytes(base64.b64decode(data))
    return paths


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Save a notebook's figures as PNG files.")
    parser.add_argument("notebook", type=Path)
    parser.add_argument("folder", type=Path)
    arguments = parser.parse_args()
    print(*save_pictures(arguments.notebook, arguments.folder), sep="\n")
