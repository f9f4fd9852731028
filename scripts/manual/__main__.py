"""Write the generated pages into docs/."""

from pathlib import Path

from scripts.manual import PAGES

for name, page in PAGES.items():
    (Path(__file__).parents[2] / "docs" / name).write_text(page(), encoding="utf-8", newline="\n")
    print(f"Wrote docs/{name}.")
