"""What a running server holds."""

from dataclasses import dataclass, field

from starlette.requests import HTTPConnection

from volrisk.desk import Desk
from volrisk.web.jobs import Jobs
from volrisk.web.logins import Logins, Throttle
from volrisk.web.memo import Memo
from volrisk.web.settings import Settings
from volrisk.web.uploads import HeldUploads

API = "/api/v1"


@dataclass
class Site:
    """One desk on the web. Routes never use `desk` itself, but their visitor's, which has the right name."""

    desk: Desk
    settings: Settings
    logins: Logins
    by_name: Throttle = field(default_factory=lambda: Throttle(free=5))
    by_address: Throttle = field(default_factory=lambda: Throttle(free=50))  # An office shares one address.
    uploads: HeldUploads = field(default_factory=HeldUploads)
    jobs: Jobs = field(default_factory=Jobs)
    memo: Memo = field(default_factory=Memo)

    @property
    def cookie_name(self) -> str:
        """A browser sends a host's cookies to all of its ports, so two desks need two names."""
        return f"volrisk_{self.settings.port}"


def site_of(request: HTTPConnection) -> Site:
    """The site that is serving a request."""
    site: Site = request.app.state.site
    return site


def is_for_api(request: HTTPConnection) -> bool:
    """Whether a program is asking, and not a person."""
    path: str = request.scope["path"]
    return path == "/api" or path.startswith("/api/")
