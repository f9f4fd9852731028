"""A stand-in for a term's value, which shows that a rule does not depend on it."""

from typing import NoReturn


class TermAskedError(BaseException):
    """A rule needed the value of a term that was withheld. No `except Exception` in the rule can hide that."""

    def __init__(self, term: str) -> None:
        super().__init__(term)
        self.term = term


class Withheld:
    """It tells that the term is given and is not zero. Any other use of it raises a TermAskedError."""

    __slots__ = ("term",)

    def __init__(self, term: str) -> None:
        self.term = term

    def _asked(self, *_: object) -> NoReturn:
        raise TermAskedError(self.term)

    __class__ = property(_asked)  # Or `isinstance` would answer for the stand-in.
    __getattr__ = __getitem__ = __contains__ = __hash__ = __format__ = __str__ = __repr__ = _asked
    __eq__ = __ne__ = __lt__ = __le__ = __gt__ = __ge__ = __float__ = __neg__ = __abs__ = _asked
    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __rtruediv__ = __pow__ = _asked
