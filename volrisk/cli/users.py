"""`user`."""

import shlex
import sys
from typing import Annotated

import typer
from typer import Argument, Option

from volrisk.cli.options import Printer, Reason, command, desk, group, say
from volrisk.cli.status import PARTLY_DONE
from volrisk.errors import InputError

app = group("Keep the logins and API tokens of the web desk.")
Name = Annotated[str, Argument(metavar="NAME", help="The user's login name.")]
RoleName = Annotated[str, Option("--role", metavar="viewer|trader|controller|admin", help="What the user may do.")]
FromStdin = Annotated[bool, Option("--password-stdin", help="Read the password from standard input.")]


def _password(from_stdin: bool) -> str | None:
    """None when there is nobody to ask. It is never an argument, which other users of the machine could see."""
    if from_stdin:
        return sys.stdin.readline().rstrip("\r\n")
    if sys.stdin.isatty():
        return str(typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True))
    return None


@command(app)
def add(name: Name, role: RoleName, password_stdin: FromStdin = False) -> None:
    """Add a user. One with no password can use only API tokens."""
    password = _password(password_stdin)
    say(desk().add_user(name, role=role, password=password))
    if password is None:
        say(f"{name} has no password. Set one with `volrisk user password {name}`.")


@command(app, "list")
def list_users(out: Printer) -> None:
    """Each user's role and status."""
    out(desk().users())


@command(app)
def password(name: Name, password_stdin: FromStdin = False) -> None:
    """Set a user's password, which ends their logins."""
    given = _password(password_stdin)
    if given is None:
        raise InputError("There is no terminal to ask on. Pipe the password in, with --password-stdin.")
    say(desk().set_password(name, given))


@command(app)
def role(name: Name, role: RoleName) -> None:
    """Give a user another role."""
    say(desk().set_role(name, role=role))


@command(app)
def disable(name: Name) -> None:
    """End a user's logins, and revoke their tokens."""
    say(desk().disable_user(name))


@command(app)
def enable(name: Name) -> None:
    """Let a disabled user log in again."""
    say(desk().enable_user(name))


@command(app)
def token(name: Name, label: Annotated[str | None, Option(help="What it is for.")] = None) -> None:
    """Print a new API token. It cannot be shown again."""
    from volrisk.reports import terminal

    issued = desk().issue_token(name, label=label)
    try:
        terminal.print_lines([issued])
    except InputError as error:  # Unlike other commands' output, this is the work itself.
        say(f"Error: {error}")
        say(
            "The token is stored, but was never shown: repeat the command for another. `volrisk user tokens` gives "
            f"the number of the lost one, for `volrisk user revoke {shlex.quote(name)} --token NUMBER`."
        )
        raise typer.Exit(PARTLY_DONE) from None


@command(app)
def tokens(out: Printer) -> None:
    """Each token's number, user and status."""
    out(desk().tokens())


@command(app)
def revoke(
    name: Name, token: Annotated[int | None, Option(metavar="NUMBER", help="Only this token; else all.")] = None
) -> None:
    """Revoke a user's API tokens."""
    say(desk().revoke_tokens(name, token=token))


@command(app)
def four_eyes(
    state: Annotated[str | None, Argument(metavar="[on|off]", help="Leave it out to see the rule.")] = None,
    reason: Reason = None,
) -> None:
    """Show or set the rule that nobody signs off a day on which they changed a trade."""
    from volrisk.arguments import choose

    if state is None:
        say(f"The four-eyes rule is {'on' if desk().four_eyes() else 'off'}.")
    else:
        say(desk().set_four_eyes(choose("state", state, ["on", "off"]) == "on", reason=reason))
