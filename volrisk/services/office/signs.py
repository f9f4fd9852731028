"""Settles whose side a counterparty's statement is from."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from volrisk.common.phrases import counted
from volrisk.errors import InputError
from volrisk.notices import Notice
from volrisk.readers.statements import Signs, TheirLine
from volrisk.services.office.positions import Position

_FACTORS: dict[Signs, int] = {"theirs": -1, "ours": 1}
_WORDS = {-1: "their side", 1: "our side"}
_CLEAR_OF_ZERO = 0.25  # In vol points. Nearer than that, two honest marks can differ in sign.
_ALIKE = 0.5  # Their distance apart over their sum, which is a factor of three in size
_THE_SAME = 0.05


class Witness(NamedTuple):
    """A matched trade, and their value as written, in its currency."""

    line: TheirLine
    position: Position
    value: float | None


class Viewpoint(NamedTuple):
    """What turns their `values`, and their `sides`, into ours: 1 or -1. A file may have each from another side."""

    values: int
    sides: int
    note: Notice
    warnings: tuple[Notice, ...] = ()

    @property
    def signs(self) -> Signs:
        """Whose side the values are from."""
        return "ours" if self.values > 0 else "theirs"

    def is_same_side(self, line: TheirLine, position: Position) -> bool:
        """Whether they agree on who is long, or do not say."""
        return _side_vote(line, position) in (0, self.sides)


def settle(name: str, witnesses: Sequence[Witness], claims: Mapping[Signs, str], given: Signs | None) -> Viewpoint:
    """The side as `given`, or else as the file's words and its matched trades show. It refuses to guess."""
    votes = [(_value_vote(witness), _side_vote(witness.line, witness.position)) for witness in witnesses]
    # A bank may show its client's direction beside its own value.
    sides_follow = -1 if sum(value * side for value, side in votes) < 0 else 1
    tally = Counter(value or side * sides_follow for value, side in votes)
    shown = next((factor for factor in _WORDS if tally[factor] >= max(2 * tally[-factor], 1)), None)
    trades = f"the matched trades are {tally[-1]:,} for their side and {tally[1]:,} for ours"
    said = "".join(f"it says {words!r}; " for words in claims.values())
    claimed = _FACTORS[next(iter(claims))] if len(claims) == 1 else None
    warnings = []
    if given:
        factor = _FACTORS[given]
        why = Notice("signs_given", "as {option.signs} says")
        if -factor in (shown, claimed):
            template = "{file} looks to be from {side}, against {option.signs}: {said}{trades}."
            warnings.append(
                Notice("signs_doubted", template, file=name, side=_WORDS[-factor], said=said, trades=trades)
            )
    else:
        factor = _from_evidence(name, tally, shown, claimed, said + trades)
        why = Notice("signs_evidence", "because {said}{trades}", said=said, trades=trades)
        if claimed is None and tally[factor] - tally[-factor] < 2:
            template = (
                "Whose side {file} is from rests on {trades}, and a trade booked the wrong way round would look the "
                "same. Confirm it with {option.signs}."
            )
            warnings.append(Notice("signs_thin", template, file=name, trades=counted(tally[factor], "trade")))
    template = "The values in {file} are from {side}, {why}."
    note = Notice("signs", template, file=name, side=_WORDS[factor], why=why)
    if sides_follow < 0:
        other = Notice("sides", "Its long and short are from {side}, to judge by its values.", side=_WORDS[-factor])
        note = note.followed_by(other)
    return Viewpoint(factor, factor * sides_follow, note, tuple(warnings))


def _from_evidence(name: str, tally: Counter[int], shown: int | None, claimed: int | None, evidence: str) -> int:
    if claimed and (shown != -claimed or tally[-claimed] < 2):
        return claimed
    # One trade that matches ours as it stands is as likely a trade that one of us has booked the wrong way round.
    if shown and not claimed and (shown < 0 or tally[shown] > 1):
        return shown
    template = (
        "It is not clear whose side the signs in {file} are from: {evidence}. Give {option.signs} theirs if a "
        "positive value is in the counterparty's favour, or ours if it is in ours."
    )
    raise InputError.of("unknown_signs", template, file=name, evidence=evidence)


def _value_vote(witness: Witness) -> int:
    """1 if their value is like ours, -1 if it is like its opposite, and 0 if it cannot tell."""
    ours = witness.position.value
    theirs = witness.value
    if not ours or not theirs or abs(ours) < 1:
        return 0
    apart = abs(abs(theirs) - abs(ours)) / (abs(theirs) + abs(ours))
    is_clear = abs(ours) >= _CLEAR_OF_ZERO * abs(witness.position.vega)
    if apart > (_ALIKE if is_clear else _THE_SAME):
        return 0
    return 1 if ours * theirs > 0 else -1


def _side_vote(line: TheirLine, position: Position) -> int:
    theirs = line.terms.get("side")
    ours = position.product.__dict__.get("side")
    if theirs is None or ours is None:
        return 0
    return 1 if theirs == ours else -1
