"""Open every built page in Chromium, from disk and at two widths, and report what is broken."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

from playwright.sync_api import Page, Request, TimeoutError

from tools import browser
from tools.browser import pages

_INSPECT = Path(__file__).with_name("check_pages.js").read_text(encoding="utf-8")
_INSPECT_LINES = Path(__file__).with_name("check_lines.js").read_text(encoding="utf-8")


def check(site: Path, *, only: Sequence[Path] = (), patience: float = 30) -> list[str]:
    """Every fault in a folder of pages, or in ``only`` some, each as ``page: fault``.

    The search page gets ``patience`` seconds.
    """
    site = site.resolve()
    faults: dict[Path, list[str]] = {path.resolve(): [] for path in only or pages(site)}
    if not faults:
        return [f"{site}: there are no pages; build the book first"]
    found, events = {}, []
    with browser.offline_page(browser.PHONE) as page:
        page.on("requestfailed", lambda request: events.append(_failure(request)))
        page.on("pageerror", lambda error: events.append(f"script error: {error.message}"))
        for path in faults:
            browser.visit(page, path)
            found[path] = page.evaluate(_INSPECT)
            faults[path] += events + found[path]["faults"]
            events.clear()
            page.set_viewport_size({"width": browser.DESKTOP, "height": browser.HEIGHT})
            faults[path] += page.evaluate(_INSPECT_LINES)
            page.set_viewport_size({"width": browser.PHONE, "height": browser.HEIGHT})
        if (search := site / "search.html") in faults:
            faults[search] += _search(page, search, patience)
    anchors = {path: set(seen["ids"]) for path, seen in found.items()}
    for path, seen in found.items():
        faults[path] += filter(None, (_link_fault(link, site, anchors) for link in seen["links"]))
        if path.parent.name == "lessons" and not any(link.endswith(f"/{path.stem}.ipynb") for link in seen["links"]):
            faults[path].append("no notebook download")
    return [
        f"{path.relative_to(site)}: {fault}"
        for path, its_faults in faults.items()
        for fault in dict.fromkeys(its_faults)
    ]


def _failure(request: Request) -> str:
    kind = "missing file" if request.url.startswith("file:") else "outside request"
    return f"{kind}: {request.url}"


def _link_fault(link: str, site: Path, anchors: dict[Path, set[str]]) -> str:
    url = urlsplit(link)
    if url.scheme != "file":
        return ""
    target = Path(url2pathname(url.path))
    if not target.is_file() or not target.is_relative_to(site):
        return f"broken link: {link}"
    anchor = unquote(url.fragment).split("/")[0]  # reveal.js's #/3 names a slide, not an anchor
    if anchor and target in anchors and anchor not in anchors[target]:
        return f"broken anchor: {link}"
    return ""


def _search(page: Page, search: Path, patience: float) -> list[str]:
    page.goto(f"{search.as_uri()}?q=delta")
    try:
        page.wait_for_selector("#search-results li a", timeout=1000 * patience)
    except TimeoutError:
        return ["a search for 'delta' finds nothing"]
    return []


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sites", nargs="+", type=Path, metavar="FOLDER")
    failed = False
    for site in parser.parse_args().sites:
        faults = check(site)
        print(*faults, f"{site}: {len(pages(site))} pages, {len(faults)} faults", sep="\n")
        failed |= bool(faults)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
