"""Print built decks in Chromium, as PDFs or as contact sheets to look through."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

from playwright.sync_api import Page

from tools import browser

ACROSS = 2  # slides on a contact sheet
DOWN = 3
WIDTH = 800  # pixels of each, a size at which the smallest type can still be read
HEIGHT = 450
_SHEET = f"""
.reveal .slides {{ display: grid; grid-template-columns: repeat({ACROSS}, 1280px); }}
.reveal .slides > section {{ outline: 2px solid #888; outline-offset: -1px; }}
.reveal {{ zoom: {WIDTH / 1280}; }}
"""


def _open(page: Page, deck: Path) -> None:
    """Load a deck with every slide laid out, and wait for the fonts that this calls for."""
    browser.visit(page, deck)
    page.emulate_media(media="print")
    page.evaluate("async () => { document.body.offsetHeight; await document.fonts.ready; }")


def pdfs(decks: Sequence[Path]) -> Iterator[Path]:
    """Write a PDF beside each deck, one slide a page."""
    with browser.offline_page() as page:
        for deck in decks:
            _open(page, deck)
            path = deck.with_suffix(".pdf")
            page.pdf(path=path, prefer_css_page_size=True, print_background=True, tagged=True)
            yield path


def contact_sheets(decks: Sequence[Path], folder: Path) -> Iterator[Path]:
    """Write pictures of each deck's slides as they print, several to a picture."""
    with browser.offline_page(ACROSS * WIDTH) as page:
        for deck in decks:
            for old in folder.glob(f"{deck.stem}-sheet-*.png"):
                old.unlink()
            _open(page, deck)
            page.add_style_tag(content=_SHEET)
            starts = range(0, page.locator(".slide").count(), ACROSS * DOWN)
            for sheet in range(len(starts)):
                path = folder / f"{deck.stem}-sheet-{sheet + 1}.png"
                top = sheet * DOWN * HEIGHT
                clip = {"x": 0, "y": top, "width": ACROSS * WIDTH, "height": DOWN * HEIGHT}
                page.screenshot(path=path, full_page=True, clip=clip)
                yield path
