"""Profiles: what a user has said of a desk's sheet, kept by name for the next one."""

import datetime as dt
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

from volrisk.books.change import Change
from volrisk.errors import InputError, NotFoundError, nearest_first
from volrisk.market.records import Kind, Observation
from volrisk.notices import Notice
from volrisk.readers.options import ReadOptions
from volrisk.storage.store import Store
from volrisk.storage.unit_of_work import UnitOfWork

SPELLINGS = ("date_format", "decimal", "encoding", "sheet", "header_row", "time_zone")
_UNDATED = dt.date(1970, 1, 1)  # A profile holds for every day, but an observation needs a date.
_LONGEST_NAME = 100


@dataclass(frozen=True)
class Profile:
    """Each role's column, the columns to pass over, terms for rows that give none, and any of `SPELLINGS`."""

    columns: Mapping[str, str] = field(default_factory=dict)
    ignore: Sequence[str] = ()
    defaults: Mapping[str, str] = field(default_factory=dict)
    spelling: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, options: ReadOptions, ignore: Sequence[str], defaults: Mapping[str, object]) -> Self:
        """What the user says now."""
        spelling = {name: getattr(options, name) for name in SPELLINGS if getattr(options, name) is not None}
        columns = {role: str(name).strip() for role, name in options.columns.items()}
        return cls(columns, tuple(ignore), {term: str(value) for term, value in defaults.items()}, spelling)

    def over(self, saved: "Profile") -> "Profile":
        """This, and whatever a saved profile says of other roles and columns."""
        spoken_for = {name.casefold() for name in (*self.columns.values(), *self.ignore)}
        columns = {role: name for role, name in saved.columns.items() if name.casefold() not in spoken_for}
        ignore = [name for name in saved.ignore if name.casefold() not in spoken_for]
        return Profile(
            {**columns, **self.columns},
            (*ignore, *self.ignore),
            {**saved.defaults, **self.defaults},
            {**saved.spelling, **self.spelling},
        )

    def applied_to(self, options: ReadOptions) -> ReadOptions:
        """The options, with its columns and spellings."""
        return replace(options, columns=self.columns, **self.spelling)

    def by_names(self, header: Sequence[str]) -> "Profile":
        """With names in place of positions, wherever the header tells columns apart, so that they may be moved."""
        folded = [name.casefold() for name in header]

        def named(column: str) -> str:
            name = header[int(column) - 1] if column.isdecimal() and 0 < int(column) <= len(header) else ""
            return name if name and not name.isdecimal() and folded.count(name.casefold()) == 1 else column

        columns = {role: named(column) for role, column in self.columns.items()}
        return replace(self, columns=columns, ignore=tuple(dict.fromkeys(map(named, self.ignore))))

    def as_json(self) -> str:
        """As it is stored."""
        return json.dumps(asdict(self), sort_keys=True)


@dataclass(frozen=True)
class ProfileService:
    """Reads saved profiles. Booking saves them, so each has been seen to work."""

    _work: UnitOfWork

    def profiles(self) -> dict[str, Profile]:
        """Each profile as it was last saved, by name."""
        with self._work.reading() as store:
            return _stored(store)

    def named(self, name: str) -> Profile:
        """The profile of this name."""
        profiles = self.profiles()
        if name.strip() not in profiles:
            others = f"Use one of {nearest_first(name, profiles)}, or save" if profiles else "Save"
            template = "There is no profile {name!r}. {others} it with {option.save_profile}."
            raise NotFoundError.of("unknown_profile", template, name=name, others=others)
        return profiles[name.strip()]


def savable(name: str, profile: Profile | None) -> Profile:
    """The profile, if there is one to save and it can have this name. One day's trade date is not the next's."""
    if not (name.strip() and name.isprintable() and len(name) <= _LONGEST_NAME):
        template = "{option.save_profile} needs a name of up to {most} printable characters."
        raise InputError.of("bad_argument", template, most=_LONGEST_NAME)
    if profile is None:
        raise InputError.of("bad_argument", "{option.save_profile} is for a sheet of trades. Leave it out.")
    return replace(profile, defaults={term: text for term, text in profile.defaults.items() if term != "trade_date"})


def save_profile(store: Store, name: str, profile: Profile, reason: str | None) -> Notice:
    """Stores the profile, in place of any of that name that differs, and says so."""
    name = name.strip()
    earlier = _stored(store).get(name)
    if earlier is None or earlier.as_json() != profile.as_json():
        change = Change("book", f"{'Replaced' if earlier else 'Saved'} the profile {name}", reason)
        fact = Observation(Kind.PROFILE, name, _UNDATED, text=profile.as_json())
        store.market.add_observations(store.log.record(change), [fact])
    return Notice("profile_saved", "Next time, {option.profile} {name} reads such a sheet the same way.", name=name)


def _stored(store: Store) -> dict[str, Profile]:
    facts = store.market.observations(Kind.PROFILE)
    return {fact.name: Profile(**json.loads(fact.text or "{}")) for fact in sorted(facts, key=lambda fact: fact.name)}
