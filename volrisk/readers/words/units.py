"""The currency or scale that a header or a cell names, as in `Vega ($k)` or `EUR 1,250`."""

import re

CURRENCIES = "usd|eur|gbp|jpy|chf|cad|aud|hkd|sgd|sek|nok|dkk|krw|cny|nzd|zar|brl|mxn|inr"
SCALES = "k|000s?|thousands|mm?|mn|mio|millions|bn"
DOLLAR = "$"  # Many currencies have this sign, so it names none by itself.

_CURRENCY = re.compile(rf"(?<![a-z])(?:{CURRENCIES})(?![a-z])|(?:us)?\$|[€£¥]", re.IGNORECASE)
_SIGNS = {"€": "EUR", "£": "GBP", "¥": "JPY", "US$": "USD"}
_SCALE = re.compile(rf"(?<![a-z1-9])(?:{CURRENCIES})?({SCALES})(?:{CURRENCIES})?(?![a-z])", re.IGNORECASE)
_SUFFIXES = {"000": "k", "000s": "k", "thousands": "k", "millions": "mn"}
_LONGEST_HEADER = 200


def currency_code(name: str) -> str:
    """The code for a sign such as €. Any other name is given in capitals."""
    name = name.strip().upper()
    return _SIGNS.get(name, name)


def currency_named(text: str) -> str | None:
    """The code of the currency that the text names, or else `DOLLAR` if it has that sign."""
    codes = list(map(currency_code, _CURRENCY.findall(text)))
    return min(codes, key=lambda code: code == DOLLAR, default=None)


def without_currency(text: str) -> str:
    """The text without any currency's code or sign."""
    return _CURRENCY.sub("", text).strip()


def scale_named(header: str) -> str:
    """The suffix that a header such as `Vega (k)` or `MTM in thousands` gives each of its cells, if any."""
    found = _SCALE.search(header[:_LONGEST_HEADER])
    return _SUFFIXES.get(found[1].lower(), found[1]) if found else ""
