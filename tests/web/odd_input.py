"""Requests that are sound but for one odd value, made from the API's own description."""

import json
from urllib.parse import quote, urlencode

from tests.web.world import FIRST, SECOND, THIRD, swap

HUGE = "9" * 30
ODD_TEXT = (
    "a\x00b",
    HUGE,
    "nan",
    "-1",
    "0",
    "1e400",
    "999999999",
    "",
    "9999-12-31",
    "x=\u00b2",
    "{0}%s'\"",
    "x" * 3000,
)
ODD_JSON = (
    '"a\\u0000"',
    '"\\ud800"',
    HUGE,
    "NaN",
    "1e400",
    "1e200",
    "-1",
    "1.5",
    "true",
    "null",
    "[[1]]",
    '{"a": {}}',
    '""',
)
SOUND = {
    "trade_id": "VS1",
    "symbol": "SPX",
    "name": "XNYS",
    "calendar": "XNYS",
    "counterparty": "Bank",
    "date": str(SECOND),
    "start": str(FIRST),
    "since": str(FIRST),
    "first": "1",
    "end": str(SECOND),
    "through": str(THIRD),
    "to_vol": "30",
    "version": 1,
    "to_version": 1,
    "terms": {"strike": 21},
    "on": True,
    "multiplier": 100,
    "underlying": "SPX",
    "product": "option",
    "role": "viewer",
    "password": "long enough",
    "store_as": "VIX",
    "kind": "close",
    "reason": "why",
    "fee": 1,
}
FILE = {"file": ("closes.csv", f"date,symbol,close\n{THIRD},SPX,100.5\n")}


class Operation:
    """One verb and path of the OpenAPI document."""

    def __init__(self, document, verb, path):
        described = document["paths"][path][verb]
        self.verb = verb
        self.path = path
        self.parameters = {each["name"]: each for each in described.get("parameters", ())}
        content = described.get("requestBody", {}).get("content", {})
        self.takes_file = "multipart/form-data" in content
        body = content.get("application/json", {}).get("schema", {})
        self.takes_terms = body.get("type") == "array"
        reference = body.get("anyOf", [body])[0].get("$ref", "").rpartition("/")[2]
        model = document["components"]["schemas"].get(reference, {})
        self.fields = dict.fromkeys(swap(), "term") if self.takes_terms else model.get("properties", {})
        needed = [*model.get("required", ()), *(name for name in ("reason", "fee") if name in self.fields)]
        self.body = swap() if self.takes_terms else {name: SOUND.get(name, "A") for name in needed}

    def send(self, client, text=None, raw_json=None):
        """`text` replaces parameters of the path or query, and `raw_json` fields of the body."""
        given = {name: SOUND[name] for name, each in self.parameters.items() if each.get("required")} | (text or {})
        in_path = {name: quote(given.pop(name), safe="") for name in list(given) if f"{{{name}}}" in self.path}
        address = f"{self.path.removeprefix('/api/v1').format(**in_path)}?{urlencode(given)}"
        if self.takes_file or not self.fields:
            return client.request(self.verb, address, files=FILE if self.takes_file else None)
        fields = {name: json.dumps(value) for name, value in self.body.items()} | (raw_json or {})
        body = "{" + ", ".join(f'"{name}": {value}' for name, value in fields.items()) + "}"
        return client.request(self.verb, address, content=f"[{body}]" if self.takes_terms else body)


def operations(document):
    return [Operation(document, verb, path) for path, verbs in document["paths"].items() for verb in verbs]
