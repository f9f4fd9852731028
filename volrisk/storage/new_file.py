"""A new SQLite file that appears whole or not at all, and never in place of another."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from volrisk.errors import StorageError
from volrisk.storage.commits import committing, watched


@contextmanager
def new_file(path: Path, label: str, mode: int = 0o666) -> Iterator[Path]:
    """Yields an empty draft beside `path`, and gives it that name if the block succeeds."""
    _require_free(path, label)
    draft = path.with_name(f".volrisk-{os.urandom(6).hex()}.partial")
    with _creating(label):
        draft.touch(mode, exist_ok=False)
    try:
        with watched():  # Nothing is stored until the draft has its name.
            yield draft
        with _creating(label), committing():
            _publish(draft, path, label)
    finally:
        draft.unlink(missing_ok=True)
        Path(f"{draft}-journal").unlink(missing_ok=True)


def _require_free(path: Path, label: str) -> None:
    if os.path.lexists(path):
        raise StorageError.of(
            "file_exists", "{label} already exists, and volrisk never overwrites it. Choose another name.", label=label
        )
    for suffix in ("-journal", "-wal"):
        if os.path.lexists(f"{path}{suffix}"):  # SQLite would play it into the new file.
            raise StorageError.of(
                "stray_journal",
                "{label}{suffix} belongs to an earlier database of that name. "
                "Move it to where that database is now, or choose another name.",
                label=label,
                suffix=suffix,
            )


def _publish(draft: Path, path: Path, label: str) -> None:
    try:
        os.link(draft, path)  # Unlike a rename, this fails if the name was taken meanwhile.
    except OSError:
        _require_free(path, label)
        draft.rename(path)  # Some file systems have no links.
    with suppress(OSError):  # Not every system can sync a folder.
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


@contextmanager
def _creating(label: str) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError as error:
        raise StorageError.of("no_folder", "Cannot create {label}: its folder does not exist.", label=label) from error
    except OSError as error:
        raise StorageError.of(
            "cannot_create_file",
            "Cannot create {label}: {reason}. Choose another place.",
            label=label,
            reason=error.strerror,
        ) from error
