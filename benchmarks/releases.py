"""Earlier releases, installed from git history, for the upgrade test and as baselines."""

import subprocess
import sys
import tarfile
import zipfile
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path

from benchmarks.common import ROOT

FIRST_RELEASE = "3c576d1033cce5b9796689b223106562765225ba"


@dataclass(frozen=True)
class Release:
    """`source` is its checkout, and `packages` its installed wheel. It shares this Python's dependencies."""

    source: Path
    packages: Path

    @property
    def env(self) -> dict[str, str]:
        """With these variables, `python -P -m wardwave` is this release."""
        return {"PYTHONPATH": str(self.packages)}


def is_in_history(commit: str = FIRST_RELEASE) -> bool:
    """False in a shallow clone, or in a copy of the files alone."""
    try:
        return (
            subprocess.run(["git", "cat-file", "-e", commit], cwd=ROOT, capture_output=True).returncode == 0
        )
    except FileNotFoundError:
        return False


def install(folder: Path, commit: str = FIRST_RELEASE) -> Release:
    release = Release(folder / "source", folder / "packages")
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=BytesIO(archive)) as tar:
        tar.extractall(release.source, filter="data")
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel"]
    subprocess.run(build, cwd=release.source, capture_output=True, check=True)
    (wheel,) = (release.source / "dist").glob("*.whl")
    with zipfile.ZipFile(wheel) as files:
        files.extractall(release.packages)
    return release
