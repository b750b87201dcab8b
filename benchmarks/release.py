"""The release's own source, from the git history, to run beside today's."""

import io
import os
import subprocess
import tarfile
from pathlib import Path

RELEASE = "d25164b"
ROOTS = ("model", "rtl", "sim", "cli")


def released_environment(folder: Path) -> dict[str, str]:
    """Unpack the release in `folder`. In this environment `python -m mtom_cli` runs it."""
    if not folder.exists():
        archive = subprocess.run(
            ["git", "archive", RELEASE], cwd=Path(__file__).parents[1], capture_output=True
        )
        if archive.returncode:
            raise RuntimeError(f"the git history must hold {RELEASE}: {archive.stderr.decode()}")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extraction_filter = getattr(tarfile, "data_filter", None)  # from Python 3.11.4
            files.extractall(folder)
    return os.environ | {"PYTHONPATH": os.pathsep.join(str(folder / root) for root in ROOTS)}
