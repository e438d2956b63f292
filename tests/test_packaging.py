import os
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_a_wheel_made_from_the_sdist_carries_the_book(tmp_path):
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, cwd=tmp_path)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "installed")

    def init(package_folder, name):
        environment = {**os.environ, "PYTHONPATH": str(package_folder)}
        command = [sys.executable, "-m", "splitbook", "init", name]
        subprocess.run(command, check=True, cwd=tmp_path, env=environment)
        files = (path for path in (tmp_path / name).rglob("*") if path.is_file())
        return {path.relative_to(tmp_path / name): path.read_bytes() for path in files}

    (tmp_path / "installed/splitbook/_book/book/marker.md").write_text("from the wheel")
    from_wheel = init(tmp_path / "installed", "from wheel")
    assert from_wheel.pop(Path("book/marker.md")) == b"from the wheel"
    assert from_wheel == init(ROOT, "from checkout")
