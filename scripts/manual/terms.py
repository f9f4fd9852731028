"""docs/terms.md, from the products' classes and the glossary."""

from collections import defaultdict

from scripts.manual.markdown import GENERATED, code, document, table
from volrisk.products.base import Product
from volrisk.products.catalog import PRODUCTS, term_kinds
from volrisk.products.glossary import choices_of, meaning_of

INTRODUCTION = f"""# Terms

A trade's terms are the columns of a trade file, the names after `--set`, and the keys in Python and in the REST API.
The term `product` names one of the products below, and a term that the product does not have is refused.
[Products](products.md) gives the payoffs. {GENERATED}

## Each product's terms

An optional term shows its default if that is a fixed value. Booking works out the other defaults, as the
[meanings](#meanings) say. They also say where one of two optional terms is needed, such as a variance swap's size."""
ON_MEANINGS = """## Meanings

A vol point is one percent of volatility, so 20 means 20%. Money is in the underlying's currency. A day on which a price
is fixed must be a trading day. Where a term has several rows, the first is for every product that the others omit."""


def page() -> str:
    universal = Product.offered_terms()
    rows = [("Every product", *_needs(Product, universal))]
    for name, product in PRODUCTS.items():
        rows.append(
            (f"`{name}`", *_needs(product, [term for term in product.offered_terms() if term not in universal]))
        )
    products = table(("Product", "Required", "Optional"), rows)
    meanings = table(("Term", "Kind", "Unit", "Meaning"), _meanings())
    return document([INTRODUCTION, products, ON_MEANINGS, meanings])


def _needs(product: type[Product], terms: list[str]) -> tuple[str, str]:
    """The required terms, and the optional ones with any fixed default."""
    required = []
    optional = []
    for term in terms:
        field = product.model_fields[term]
        if field.is_required():
            required.append(term)
        else:
            optional.append(term if field.default is None else f"{term}={str(field.default).lower()}")
    return code(required), code(optional)


def _meanings() -> list[tuple[str, ...]]:
    """By term, with a row for each of its meanings."""
    kinds = term_kinds()
    users = defaultdict(list)
    for name, product in PRODUCTS.items():
        for term in product.offered_terms():
            meaning = meaning_of(name, term)
            if meaning is None:
                raise LookupError(f"{name} has the term {term}. Describe it in volrisk/products/glossary.py.")
            kind = code(choices_of(product.model_fields[term].annotation)) or kinds[term]
            is_special = meaning != meaning_of("", term)
            users[term, is_special, kind, meaning].append(name)
    return [
        (f"`{term}` of {code(names)}" if is_special else f"`{term}`", kind, meaning.unit, meaning.text)
        for (term, is_special, kind, meaning), names in sorted(users.items())
    ]
