"""Lays out a page in headless Chromium and reports what a reader would see."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --hide-scrollbars"
)
_PROBE = """<script>
const outside = (inner, outer) => {
  const a = inner.getBoundingClientRect(), b = outer.getBoundingClientRect();
  return a.left < b.left - 1 || a.right > b.right + 1 || a.top < b.top - 2 || a.bottom > b.bottom + 2;
};
const all = selector => [...document.querySelectorAll(selector)];
document.title = JSON.stringify({
  text: document.body.innerText,
  labels: all("svg text").map(each => each.textContent),
  charts: all("svg[role=img]").filter(each => each.getBoundingClientRect().height > 30).length,
  cut: [
    ...all("svg text").filter(each => outside(each, each.closest("svg"))),
    ...all("html, .pair > *, .scrolls, .tile").filter(each => each.scrollWidth > each.clientWidth + 1),
  ].map(each => each.textContent.slice(0, 80)),
  scripts: document.scripts.length - 1,
  fetched: performance.getEntriesByType("resource").length,
});
</script>"""


def chromium():
    """The browser's path. Without one a test is skipped, or fails if VOLRISK_NEEDS_BROWSER is set, as it is in CI."""
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        give_up = pytest.fail if os.environ.get("VOLRISK_NEEDS_BROWSER") else pytest.skip
        give_up("Chromium is not on PATH, so pages are not tested in a browser")
    return program


def seen(page, width=1200):
    """A copy is opened without its content policy, so that the probe runs, as would any script that leaked in."""
    program = chromium()
    probed = page.with_name(f"probed-{page.name}")
    source = re.sub(r"<meta http-equiv[^>]*>", "", page.read_text(encoding="utf-8"))
    probed.write_text(source.replace("</body>", f"{_PROBE}</body>"), encoding="utf-8")
    flags = [*_FLAGS.split(), f"--user-data-dir={page.parent / 'browser'}", f"--window-size={width},900"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")  # It will not start as root otherwise.
    command = [program, *flags, "--dump-dom", probed.as_uri()]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True).stdout
    return json.loads(html.unescape(re.search("<title>(.*?)</title>", dom, re.DOTALL)[1]))
