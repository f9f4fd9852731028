"""The web's own refusals, and the HTTP status of every kind of error."""

from volrisk.errors import VolriskError


class NotLoggedInError(VolriskError):
    """The request has no login or token that is good."""

    kind = "unauthenticated"


class TooLargeError(VolriskError):
    """The request's body is over the limit."""

    kind = "too_large"


class SlowDownError(VolriskError):
    """Too many logins have failed. The notice's `seconds` says how long to wait."""

    kind = "slow_down"


class WrongHostError(VolriskError):
    """The request is for a name that this server does not answer to."""

    kind = "wrong_host"


_STATUSES = {
    "wrong_host": 400,
    "unauthenticated": 401,
    "forbidden": 403,
    "not_found": 404,
    "conflict": 409,
    "too_large": 413,
    "slow_down": 429,
    "storage": 503,
}


def status_of(error: VolriskError) -> int:
    """Bad input and missing market data are both 422: the request was understood, and cannot be met."""
    return _STATUSES.get(error.kind, 422)
