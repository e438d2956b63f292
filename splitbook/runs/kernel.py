"""A Jupyter kernel of the running interpreter, whatever kernels the user has registered."""

import os
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import psutil
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import run_sync

# Unix allows about 100 bytes for a socket's path.
LONGEST_SOCKET_FOLDER = 80
# A cell's warning would name a temporary file, and so could never be stored or validated.
STARTUP = """
def _():
    import warnings

    usual = warnings.formatwarning

    def format(message, category, filename, *rest, **more):
        if category is RuntimeWarning and "ipykernel_" in filename:
            return f"RuntimeWarning: {message}\\n"
        return usual(message, category, filename, *rest, **more)

    warnings.formatwarning = format

_()
del _
"""


def kernel_environment(scratch: Path, extra: Mapping[str, str] | None = None) -> dict[str, str]:
    """This process's environment, without the personal settings that would change outputs."""
    startup = scratch / "profile_default" / "startup"
    startup.mkdir(parents=True, exist_ok=True)
    (startup / "warnings_without_paths.py").write_text(STARTUP, encoding="utf-8")
    environment = {**os.environ, "IPYTHONDIR": str(scratch), "PYTHONUTF8": "1"}
    environment.pop("MPLBACKEND", None)
    # Chapters share the cores, and BLAS's idle threads would spin on them.
    environment.setdefault("OPENBLAS_NUM_THREADS", "1")
    scripts = str(Path(sys.executable).parent)
    environment["PATH"] = os.pathsep.join([scripts, environment.get("PATH", os.defpath)])
    return {**environment, **(extra or {})}


class Kernel(AsyncKernelManager):
    """A kernel that can serve several runs, and knows how much memory it has needed."""

    used = False
    _client: Any = None

    @property
    def kernel_spec(self) -> KernelSpec:
        launch = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        return KernelSpec(argv=[*launch, "--HistoryManager.enabled=False"], language="python")

    def client(self, **options: Any) -> Any:
        # papermill opens a client for each run, and closes none on a kernel that it did not start.
        self.disconnect()
        self._client = super().client(**options)
        return self._client

    def disconnect(self) -> None:
        if self._client is not None:
            self._client.stop_channels()
            self._client = None

    def peak_memory(self) -> int | None:
        """The peak resident size in bytes, where the system keeps one (Linux and Windows)."""
        pid = getattr(self.provisioner, "pid", None)
        try:
            if sys.platform == "win32":
                # A virtual environment's python.exe only launches the real interpreter.
                launcher = psutil.Process(pid)
                return max(p.memory_info().peak_wset for p in [launcher, *launcher.children()])
            status = Path(f"/proc/{pid}/status").read_text()
            return 1024 * int(status.split("VmHWM:")[1].split()[0])
        except (OSError, IndexError, psutil.Error):
            return None


@contextmanager
def start_kernel(folder: Path, environment: Mapping[str, str] | None = None) -> Iterator[Kernel]:
    """Start a kernel in `folder`, with extra environment variables, and kill it on leaving."""
    with tempfile.TemporaryDirectory(prefix="splitbook-", ignore_cleanup_errors=True) as scratch:
        kernel = Kernel(connection_file=str(Path(scratch, "kernel.json")))
        if os.name == "posix" and len(os.fsencode(scratch)) <= LONGEST_SOCKET_FOLDER:
            # Kernels that start side by side can race for a TCP port, but not for a private file.
            kernel.transport, kernel.ip = "ipc", str(Path(scratch, "socket"))
        with open(os.devnull, "w") as silence:
            run_sync(kernel.start_kernel)(
                cwd=str(folder),
                env=kernel_environment(Path(scratch), environment),
                stdout=silence,
                stderr=silence,
            )
        try:
            yield kernel
        finally:
            kernel.disconnect()
            run_sync(kernel.shutdown_kernel)(now=True)
