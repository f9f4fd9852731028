import pytest

from tests.web.world import NAMES, ROLES


@pytest.mark.parametrize("role", ROLES)
def test_each_role_logs_in(web, role):
    assert NAMES[role] in web.browser(role).get("/").text
    assert len(web.api(role).get("trades").json()["rows"]) == 3
