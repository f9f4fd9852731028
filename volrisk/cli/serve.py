"""`serve`."""

from typing import Annotated

from typer import Option

from volrisk.cli.options import command, desk, group, say
from volrisk.common import lean
from volrisk.web.settings import Settings

top = group("")
Port = Annotated[int, Option(min=0, max=65535, help="The port to listen on; 0 takes any that is free.")]


@command(top)
def serve(
    host: Annotated[str, Option(help="The address to listen on.")] = Settings.host,
    port: Port = Settings.port,
    read_only: Annotated[bool, Option("--read-only", help="Let nobody change anything.")] = False,
    allow_host: Annotated[list[str] | None, Option(metavar="NAME", help="A name that browsers use for it.")] = None,
    login_hours: Annotated[float, Option(min=0.01, max=720, help="How long a login lasts.")] = Settings.login_hours,
    max_upload_mb: Annotated[int, Option(min=1, max=200, help="The largest upload.")] = Settings.max_upload_mb,
) -> None:
    """Serve the desk to browsers, and its REST API."""
    from volrisk.web import server

    lean.before_serving()
    settings = Settings(host, port, read_only, tuple(allow_host or ()), login_hours, max_upload_mb)
    server.serve(desk(), settings, say)
