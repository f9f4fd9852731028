"""The manual's pages that are made from the code."""

from scripts.manual import commands, terms

PAGES = {"commands.md": commands.page, "terms.md": terms.page}
