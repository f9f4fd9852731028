"""Runs and times whole commands, of this source tree or of an earlier release."""

import compileall
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from scripts.benchmarks import stopwatch

REPOSITORY = Path(__file__).parents[2]
RELEASE_1_0 = "bc58f2c"


class Timing(NamedTuple):
    seconds: float
    gigabytes: float


@dataclass(frozen=True)
class Release:
    """A tree of volrisk's source. Every release runs on this environment's libraries."""

    name: str
    source: Path

    def python(self, *arguments: object) -> Timing:
        command = [sys.executable, *map(str, arguments)]
        environment = os.environ | {"PYTHONPATH": str(self.source), "OPENBLAS_NUM_THREADS": "1"}
        run = subprocess.run(
            [sys.executable, stopwatch.__file__, *command], cwd=self.source, env=environment, capture_output=True
        )
        if run.returncode:
            raise SystemExit(f"{' '.join(command)} failed in {self.name}:\n{run.stderr.decode()[:2000]}")
        return Timing(*map(float, run.stdout.split()))

    def volrisk(self, database: Path, *arguments: object) -> Timing:
        return self.python("-m", "volrisk", "--db", database, *arguments)


def working_tree() -> Release:
    return _compiled(Release("the working tree", REPOSITORY))


def release_1_0(folder: Path) -> Release:
    """Unpacked into the folder, from the repository's history."""
    archive = subprocess.run(["git", "archive", RELEASE_1_0], cwd=REPOSITORY, capture_output=True)
    if archive.returncode:
        raise SystemExit(f"Release 1.0 is commit {RELEASE_1_0}, which this copy lacks. Use a full clone.")
    folder.mkdir()
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return _compiled(Release("release 1.0", folder))


def _compiled(release: Release) -> Release:
    """As pip would leave it, so that no first run pays for compiling."""
    compileall.compile_dir(release.source / "volrisk", quiet=1)
    return release
