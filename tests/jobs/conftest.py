from typing import NamedTuple

import pytest

from tests.jobs.back_fill import back_fill, chain_files, copied, fill, records, told


class Week(NamedTuple):
    """A database before and after a serial back-fill, with what that stored and told."""

    unmarked: object
    marked: object
    records: dict
    told: tuple


def _week(folder, new_database, fitted):
    with copied(new_database, folder / "unmarked.db") as desk:
        fill(desk, folder, fitted=fitted)
    with copied(folder / "unmarked.db", folder / "marked.db") as desk:
        report = back_fill(desk)
        return Week(folder / "unmarked.db", folder / "marked.db", records(desk), told(report))


@pytest.fixture(scope="package")
def week(tmp_path_factory, new_database):
    return _week(tmp_path_factory.mktemp("week"), new_database, fitted=False)


@pytest.fixture(scope="package")
def fitted_week(tmp_path_factory, new_database):
    return _week(tmp_path_factory.mktemp("fitted_week"), new_database, fitted=True)


@pytest.fixture(scope="package")
def chains(tmp_path_factory):
    return chain_files(tmp_path_factory.mktemp("chains"))
