"""One underlying's smiles on one day, and how dates fall between their expiries."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from volrisk.market.calendar import ExchangeCalendar, TradingDays, as_date
from volrisk.market.mornings import OPENING, Morning
from volrisk.market.records import HOURS_A_YEAR
from volrisk.models.arrays import Flags, Floats, Ints, floats
from volrisk.models.smile import Smile, SmileStack
from volrisk.notices import Notice

_TABLED_DAYS = 1100  # Most dates that are read fall within so many days, and each of those is located only once.


class Between(NamedTuple):
    """Dates as mixes of two expiries: `earlier_weight * x[earlier] + later_weight * x[later]`."""

    earlier: Ints
    later: Ints
    earlier_weight: Floats
    later_weight: Floats

    def mix(self, earlier: Floats, later: Floats) -> Floats:
        """Zero for today and before, even where the smile is missing."""
        mixed = floats(self.earlier_weight * earlier + self.later_weight * later)
        is_ahead = self.later_weight > 0
        return mixed if is_ahead.all() else np.where(is_ahead, mixed, 0.0)

    def of(self, by_expiry: Floats) -> Floats:
        """The value at each date, from values whose last axis is the expiry."""
        return self.mix(by_expiry.take(self.earlier, axis=-1), by_expiry.take(self.later, axis=-1))


def _between(pillars: Floats, times: Floats, beyond: Floats) -> Between:
    later = np.minimum(pillars.searchsorted(times), len(pillars) - 1)
    start = np.concatenate(([0.0], pillars))[later]
    share = np.maximum((times - start) / (pillars[later] - start), 0.0)
    past_last = share > 1
    return Between(
        np.maximum(later - 1, 0),
        later,
        np.where(past_last | (later == 0), 0.0, 1 - share),
        np.where(past_last, beyond, share),
    )


@dataclass(frozen=True, eq=False)
class Surface:
    """Smiles in log forward moneyness, by rising expiry.

    `pin_ratios` scale replicated variance at `pin_days` to brokers' quotes. `level_shifts` move each smile's
    root total variance, for P&L explain. While the exchange is shut no variance is spent, and `idle_years` is the
    time since the session that the vols are counted from. A chain's surface has the `calendar` whose half days its
    times count; a user's vols are for whole days.
    """

    today: int
    days: TradingDays
    expiries: Ints
    at_open: Flags
    smiles: tuple[Smile, ...]
    pin_days: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    pin_ratios: Floats = field(default_factory=lambda: np.zeros(0))
    morning: Morning = OPENING  # When `at_open` is
    level_shifts: Floats | float = 0.0
    idle_years: float = 0.0
    calendar: ExchangeCalendar | None = None

    @classmethod
    def missing(cls, today: int, days: TradingDays) -> Self:
        """Gives NaN to whatever depends on it, so that only those trades fail."""
        unknown = Smile(np.zeros(1), np.full(1, np.nan), np.zeros(1), (0.0, 0.0))
        return cls(today, days, days.sessions[-1:], np.zeros(1, dtype=bool), (unknown,))

    @cached_property
    def stack(self) -> SmileStack:
        """All the smiles, for evaluating at once."""
        return SmileStack(self.smiles)

    @cached_property
    def expiry_years(self) -> Floats:
        """ACT/365 years to each expiry."""
        return self.years(self.expiries, self.at_open)

    @cached_property
    def quoted_years(self) -> Floats:
        """What turns each expiry's quoted vols into total variance."""
        return self.expiry_years + self.idle_years

    @cached_property
    def expiry_times(self) -> Floats:
        """Trading days to each expiry."""
        return self.trading_time(self.expiries, self.at_open)

    @cached_property
    def log_contracts(self) -> Floats:
        """Replicated total variance to each expiry, before any pin."""
        return self.stack.log_contracts()

    @cached_property
    def variance_of_a_year(self) -> float:
        """Replicated total variance to 365 days, before any pin."""
        return float(self.locate_by_clock(np.ones(1)).of(self.log_contracts)[0])

    @cached_property
    def wing_variances(self) -> Floats:
        """The part of each log contract that lies outside the quoted strikes."""
        return self.stack.wing_variances()

    def years(self, days: ArrayLike, at_open: ArrayLike = False) -> Floats:
        """ACT/365 years from today's close."""
        years = floats((np.asarray(days) - self.today - self.morning.days * floats(at_open)) / 365)
        if self.calendar is None:
            return years
        return years + self.calendar.extra_hours(self.today, days, np.logical_not(at_open)) / HOURS_A_YEAR

    def trading_time(self, days: ArrayLike, at_open: ArrayLike = False) -> Floats:
        """Trading days from today's close."""
        return floats(self.days.index(days) - self.days.index(self.today) - self.morning.variance * floats(at_open))

    def locate(self, days: ArrayLike, at_open: ArrayLike = False) -> Between:
        """Total variance runs in trading time up to the last expiry, whose vol then holds."""
        offsets = np.asarray(days) - self.today
        is_untabled = np.logical_or(at_open, offsets >= _TABLED_DAYS)
        if is_untabled.any() or is_untabled.shape != offsets.shape:
            return self._located(days, at_open)
        return Between(*[column.take(offsets, mode="clip") for column in self._closes_located])

    @cached_property
    def _closes_located(self) -> Between:
        """From today on. An earlier day has no variance either."""
        with np.errstate(all="ignore"):  # Two expiries can be at one trading time.
            return self._located(self.today + np.arange(_TABLED_DAYS), False)

    def _located(self, days: ArrayLike, at_open: ArrayLike) -> Between:
        beyond = (self.years(days, at_open) + self.idle_years) / self.quoted_years[-1]
        return _between(self.expiry_times, self.trading_time(days, at_open), beyond)

    def locate_by_clock(
        self, years: Floats, clock: Callable[[Floats], Floats] = floats, *, weekly: bool = False
    ) -> Between:
        """In calendar time or a model's own. `weekly` uses each week's last expiry, as a volatility index does."""
        used = self._last_of_weeks if weekly else np.arange(len(self.expiries))
        pillars = clock(self.quoted_years[used])
        times = clock(np.maximum(years, 0.0) + self.idle_years)
        between = _between(pillars, times, times / pillars[-1])
        return between._replace(earlier=used[between.earlier], later=used[between.later])

    @cached_property
    def _last_of_weeks(self) -> Ints:
        """The place of each week's last expiry."""
        weeks = (self.expiries - 1) // 7
        return np.flatnonzero(np.diff(weeks, append=weeks[-1] + 1))

    def pin(self, days: ArrayLike) -> Floats | float:
        """The factor that scales replicated variance to brokers' quotes."""
        if not len(self.pin_days):
            return 1.0
        return floats(np.interp(self.trading_time(days), self.trading_time(self.pin_days), self.pin_ratios))

    def pinned(self, days: Ints, total_variances: Floats) -> Self:
        """Scaled so that it gives these total variances to these days."""
        return replace(self, pin_days=days, pin_ratios=total_variances / self.locate(days).of(self.log_contracts))

    def wing_share(self, days: Ints) -> Floats:
        """The share of variance to each day that comes from unquoted strikes."""
        between = self.locate(days)
        return between.of(self.wing_variances) / np.maximum(between.of(self.log_contracts), 1e-300)

    def falling_variance(self, symbol: str, start: int, end: int) -> Notice:
        """Names the expiries to blame for negative forward variance between two days."""
        first = self.locate([start]).earlier[0]
        last = self.locate([end]).later[0]
        falls = first + np.flatnonzero(np.diff(self.log_contracts[first : last + 1]) < 0)
        pairs = [f"{as_date(self.expiries[i])} and {as_date(self.expiries[i + 1])}" for i in falls]
        blame = f"total variance falls between expiries {'; '.join(pairs)}" if pairs else "check its quotes"
        return Notice(
            "negative_forward_variance",
            "Negative forward variance on {symbol} from {start} to {end}: {blame}. "
            "Correct the smile or the variance quotes with {option.restate}.",
            symbol=symbol,
            start=as_date(start),
            end=as_date(end),
            blame=blame,
        )

    def later(self, today: int, days: TradingDays, *, decay_when_shut: bool = False) -> Self:
        """On a later day, with each expiry's vols and moneyness unchanged. Shut days are idle, unless they decay."""
        left = days.index(self.expiries) > days.index(today)
        expiries = self.expiries.copy()
        if not left.any():
            left[-1] = True
            expiries[-1] = days.after(today, 1)
        pins = days.index(self.pin_days) > days.index(today)
        decays = decay_when_shut or days.index(today) > days.index(self.today)
        idle = 0.0 if decays else self.idle_years + float(self.years(today))
        moved = Surface(
            today,
            days,
            expiries[left],
            self.at_open[left],
            (),
            morning=self.morning,
            idle_years=idle,
            calendar=self.calendar,
        )
        factors = moved.quoted_years / self.quoted_years[left]
        return replace(
            self,
            today=today,
            days=days,
            expiries=moved.expiries,
            at_open=moved.at_open,
            smiles=tuple(self.smiles[i].scaled(f) for i, f in zip(np.flatnonzero(left), factors, strict=True)),
            pin_days=self.pin_days[pins],
            pin_ratios=self.pin_ratios[pins],
            idle_years=idle,
        )

    def raised(self, vol: float) -> Self:
        """With `vol`, a decimal, added at every strike and expiry."""
        shifts = vol * np.sqrt(self.quoted_years)
        smiles = tuple(smile.raised(shift) for smile, shift in zip(self.smiles, shifts, strict=True))
        return replace(self, smiles=smiles)

    def at_same_strikes(self, forward_ratios: Floats) -> Self:
        """With each strike's vol unchanged, after each expiry's forward has moved by its ratio."""
        shifts = -np.log(forward_ratios)
        smiles = tuple(smile.moved(shift) for smile, shift in zip(self.smiles, shifts, strict=True))
        return replace(self, smiles=smiles)
