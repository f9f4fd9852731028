"""The demo's folder. Running the demo again replaces its own files, and never a user's."""

import hashlib
import json
import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from volrisk.common.phrases import some
from volrisk.desk import Desk
from volrisk.errors import ConflictError, InputError, VolriskError
from volrisk.notices import Action
from volrisk.services.daily.service import DEMO_USER
from volrisk.storage.commits import committing, watched

DATABASE = "volrisk.db"
_MANIFEST = ".volrisk-demo.json"  # The hash of each file that the demo wrote


@contextmanager
def demo_folder(folder: Path) -> Iterator[Path]:
    """Yields an empty draft. If the block succeeds, its files go into `folder`, in place of the demo's own only."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".volrisk-") as name:
            _refuse_unless_ours(folder, [DATABASE])  # The likeliest clash, found before any work.
            draft = Path(name)
            with watched():  # Nothing is stored until the draft's files are moved.
                yield draft
            hashes = {path.name: _hash(path) for path in draft.iterdir()}
            _refuse_unless_ours(folder, hashes)
            (draft / _MANIFEST).write_text(json.dumps(hashes, indent=1))
            # In this order, an interruption leaves no file that the manifest does not vouch for.
            with committing():
                for file in hashes:
                    (folder / file).unlink(missing_ok=True)
                for file in (_MANIFEST, *hashes):
                    (draft / file).replace(folder / file)
    except OSError as error:
        why = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
        template = "Cannot write the demo in {folder}: {why}. Name another folder."
        raise InputError.of("cannot_write", template, folder=str(folder), why=why) from error


def _hash(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _refuse_unless_ours(folder: Path, names: Iterable[str]) -> None:
    try:
        hashes = dict(json.loads((folder / _MANIFEST).read_text()))
    except (FileNotFoundError, ValueError, TypeError):
        hashes = {}

    def is_ours(path: Path) -> bool:
        if path.name not in hashes or path.is_symlink() or not path.is_file():
            return False
        # Users are invited to book into the database, so it is known by who created it.
        return _hash(path) == hashes[path.name] or (path.name == DATABASE and _creator(path) == DEMO_USER)

    if others := sorted(name for name in names if os.path.lexists(folder / name) and not is_ours(folder / name)):
        raise ConflictError.of(
            "would_overwrite",
            "The demo would overwrite {files} in {folder}, which it did not write or which has since been "
            "edited. Name another folder: {demo}.",
            files=some(others),
            folder=str(folder),
            demo=Action("demo", "FOLDER"),
        )


def _creator(database: Path) -> str | None:
    try:
        with Desk(database) as desk:
            return str(desk.log()[0]["user"])
    except VolriskError:
        return None
