"""A real browser for the tools that look at built pages."""

from __future__ import annotations

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

PHONE = 375
DESKTOP = 1280
HEIGHT = 800
_SETTLE = """async () => {
    await window.MathJax?.startup?.promise?.catch(() => {});
    await window.deckReady;
    document.querySelectorAll("details.hint, details.solution").forEach(fold => fold.open = true);
    await document.fonts.ready;
}"""


def pages(site: Path) -> list[Path]:
    """A site's pages, without the theme's templates and without redirections."""
    return [
        path
        for path in sorted(site.rglob("*.html"))
        if not path.relative_to(site).parts[0].startswith("_")
        and 'http-equiv="refresh"' not in path.read_text(encoding="utf-8").lower()
    ]


def chromium() -> str | None:
    """The browser on PATH, if there is one."""
    names = ("chromium", "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def offline_page(width: int = DESKTOP, *, dark: bool = False) -> Iterator[Page]:
    """A tab in the Chromium on PATH. It reads files and refuses every other request."""
    if (program := chromium()) is None:
        raise SystemExit("This needs Chromium or Chrome on PATH.")
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=program) as app,
    ):
        page = app.new_page(viewport={"width": width, "height": HEIGHT}, color_scheme="dark" if dark else "light")
        page.set_default_timeout(120_000)
        page.route(lambda url: not url.startswith("file:"), lambda route: route.abort())
        yield page


def visit(page: Page, path: Path) -> None:
    """Load a page from disk, wait for its mathematics and open its solutions."""
    page.goto(path.resolve().as_uri())
    page.evaluate(_SETTLE)
