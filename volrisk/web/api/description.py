"""The OpenAPI document."""

from functools import cache
from typing import Any

from fastapi import FastAPI

from volrisk.products.catalog import PRODUCTS
from volrisk.products.glossary import meaning_of

_SCHEMAS = "#/components/schemas/"


@cache
def description(app: FastAPI) -> dict[str, Any]:
    """What FastAPI works out from the routes, with each product's terms and the way to log in."""
    document = app.openapi()
    schemas = document["components"]["schemas"]
    for name, product in PRODUCTS.items():
        terms = product.model_json_schema(ref_template=_SCHEMAS + "{model}")
        schemas |= terms.pop("$defs", {})
        offered = {term: _described(name, term, terms["properties"][term]) for term in product.offered_terms()}
        terms["properties"] = {"product": {"type": "string", "const": name}, **offered}
        terms["required"] = list(dict.fromkeys(["product", *terms.get("required", ())]))
        schemas[product.__name__] = terms
    products = {name: _SCHEMAS + product.__name__ for name, product in PRODUCTS.items()}
    schemas["Terms"] = {
        "oneOf": [{"$ref": reference} for reference in products.values()],
        "discriminator": {"propertyName": "product", "mapping": products},
    }
    for operations in document["paths"].values():
        for operation in operations.values():
            body = operation.get("requestBody", {}).get("content", {}).get("application/json", {}).get("schema", {})
            if body.get("type") == "array":  # Only terms come as a list.
                body["items"] = {"$ref": f"{_SCHEMAS}Terms"}
    document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    document["security"] = [{"token": []}]
    return document


def _described(product: str, term: str, schema: dict[str, Any]) -> dict[str, Any]:
    meaning = meaning_of(product, term)
    if meaning is None:
        return schema
    return {**schema, "description": f"{meaning.text} Unit: {meaning.unit}." if meaning.unit else meaning.text}
