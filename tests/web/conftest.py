from functools import partial

import argon2
import pytest

from tests.databases import KINDS, fresh_location
from tests.web.world import NAMES, PASSWORD, Web, copied, fill


@pytest.fixture(scope="package", autouse=True)
def quick_argon2():
    """The real cost is a tenth of a second for each login."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(argon2, "PasswordHasher", partial(argon2.PasswordHasher, 1, memory_cost=8, parallelism=1))
        yield


@pytest.fixture(scope="package")
def without_users(tmp_path_factory, new_database):
    """The path of the marked desk's database, before it had users. Copy it, with `copied`."""
    folder = tmp_path_factory.mktemp("web")
    with copied(new_database, str(folder / "without_users.db")) as desk:
        fill(desk, folder)
    return folder / "without_users.db"


@pytest.fixture(scope="package")
def with_users(without_users, quick_argon2):
    """The same with a user in each role; and their tokens, by role."""
    path = without_users.with_name("with_users.db")
    with copied(without_users, str(path)) as desk:
        for role, name in NAMES.items():
            desk.add_user(name, role=role, password=PASSWORD)
        return path, {role: desk.issue_token(name) for role, name in NAMES.items()}


@pytest.fixture
def web(with_users, location):
    """A desk of the test's own, to change. The `cli` fixture works on the same database."""
    path, tokens = with_users
    with copied(path, location) as desk:
        yield Web(desk, tokens)


@pytest.fixture(scope="module", params=KINDS)
def shared_location(request, tmp_path_factory):
    with fresh_location(request.param, tmp_path_factory.mktemp("shared")) as place:
        yield place


@pytest.fixture(scope="module")
def shared_web(with_users, shared_location):
    """One desk for a module's tests that store nothing."""
    path, tokens = with_users
    with copied(path, shared_location) as desk:
        yield Web(desk, tokens)
