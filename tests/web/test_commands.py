"""`user`, and `serve` as a process on loopback."""

import io
import re
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager

import httpx
import pytest

from tests.web.world import PASSWORD, copied


def test_a_users_life(desk, cli, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO(f"{PASSWORD}\r\nanother one\nshort\nbad \udcff bytes\n"))
    assert cli("user", "add", "ann", "--role", "trader", "--password-stdin").status == 0
    assert desk.user_with_password("ann", PASSWORD).role == "trader"
    assert [cli("user", "password", "ann", "--password-stdin").status for _ in range(3)] == [0, 2, 2]
    assert (desk.user_with_password("ann", PASSWORD), desk.user_with_password("ann", "\udcff")) == (None, None)
    assert desk.user_with_password("ann", "another one")
    printed = cli("user", "token", "ann").out
    assert re.fullmatch(r"volrisk_[\w-]{43}\n", printed)
    assert desk.user_with_token(printed.strip()).name == "ann"
    assert cli("user", "disable", "ann").status == 0
    assert cli("user", "token", "ann")[:2] == (2, "")
    (row,) = cli("user", "list", "--format", "json").rows
    assert (row["name"], row["role"], row["status"]) == ("ann", "trader", "disabled")
    assert cli("user", "enable", "ann").status == 0
    assert desk.user_with_token(printed.strip()) is None
    assert cli("db", "verify").status == 0


@pytest.mark.parametrize(
    "arguments",
    [("add", "a b", "--role", "viewer"), ("add", "ann", "--role", "boss"), ("token", "nobody"), ("password", "ann")],
)
def test_a_refused_user_command_stores_nothing(desk, cli, arguments):
    assert cli("user", *arguments)[:2] == (2, "")
    assert desk.get_users() == []


@pytest.mark.parametrize("arguments", [("--host", "0.0.0.0"), ("--allow-host", "desk.test")])
def test_with_no_users_only_loopback_is_served(desk, cli, arguments):
    outcome = cli("serve", "--port", 0, *arguments)
    assert outcome.status == 2
    assert "volrisk user add" in outcome.err


def test_a_port_in_use_is_a_plain_error(desk, cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = cli("serve", "--port", taken.getsockname()[1])
    assert outcome.status == 2
    assert "--port" in outcome.err


@contextmanager
def serving(location):
    command = [sys.executable, "-m", "volrisk", "--db", location, "serve", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process, process.stdout.readline().strip()
        finally:
            process.kill()


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_the_owner_follows_the_printed_link_and_the_server_stops_cleanly(without_users, location, stop):
    with (
        copied(without_users, location),
        serving(location) as (process, link),
        httpx.Client(trust_env=False) as browser,
    ):
        assert link.startswith("http://127.0.0.1:")
        assert browser.get(link).status_code == 303
        assert len(browser.get(link.replace("login", "api/v1/trades").partition("?")[0]).json()["rows"]) == 3
        process.send_signal(stop)
        out, err = process.communicate(timeout=30)
    assert (process.returncode, out) == (0, "")
    assert len(err.splitlines()) == 2  # What it serves, and what the link is for
