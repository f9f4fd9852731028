"""One end of day."""

import datetime as dt
import re
from dataclasses import dataclass

from volrisk.common.phrases import counted
from volrisk.errors import InputError
from volrisk.version import __version__


@dataclass(frozen=True)
class Run:
    """A day's marks, made from all that was stored up to the change `seen_change_id`.

    `trades` counts those that were live, of which `failed` have no value. `allow_stale` is in trading days.
    """

    date: dt.date
    seen_change_id: int
    allow_stale: int
    release: str
    trades: int
    failed: int
    change_id: int = 0
    id: int = 0
    signed_off_by: str | None = None

    @property
    def is_signed_off(self) -> bool:
        """Whether someone has signed for these marks."""
        return self.signed_off_by is not None

    @property
    def is_by_earlier_release(self) -> bool:
        """Whether a release before this one made it, and so perhaps by another method."""
        return _numbers(self.release) < _numbers(__version__)

    def check_sign_off(self, reason: str | None) -> None:
        """Refuses to have a run with failed trades signed off, unless there is a reason."""
        if self.failed and not is_given(reason):
            raise InputError.of(
                "failed_trades",
                "{trades} failed on {date}. Mend that, or give {option.reason}.",
                trades=counted(self.failed, "trade"),
                date=self.date,
            )

    def check_restatement(self, reason: str | None) -> None:
        """Refuses to have a signed run replaced, unless there is a reason."""
        if self.is_signed_off and not is_given(reason):
            template = "{date} is signed off. To restate it, say why with {option.reason}."
            raise InputError.of("signed_off", template, date=self.date)


def _numbers(release: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", release)[:3]]


def is_given(reason: str | None) -> bool:
    """Whether a reason says anything."""
    return bool(reason and reason.strip())
