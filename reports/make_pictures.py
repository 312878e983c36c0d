"""Runs the demo in both languages and photographs its report into this folder."""

import shutil
import sys
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image
from playwright.sync_api import Page, sync_playwright

from meter_dq.cli import main

WIDTH = 1280
# A picture's name: the language, the address in the report, and the last element to take in.
PICTURES = {
    "overview": ("en", "overview", ".block:has(.steps)"),
    "meter": ("en", "meter/308", "[data-chart=error]"),
    "balance": ("en", "balance", "[data-chart=waterfall]"),
    "network": ("en", "network", "[data-chart=picture]"),
    "advice": ("en", "advice", "[data-table=upgrades]"),
    "verification-ru": ("ru", "verification", "[data-table=large_uncheckable]"),
}


def photograph(page: Page, report: Path, address: str, last: str) -> Image.Image:
    page.goto(f"{report.as_uri()}#{address}")
    box = page.locator(f"section.open {last}").bounding_box()
    assert box is not None
    shot = page.screenshot(
        full_page=True, clip={"x": 0, "y": 0, "width": WIDTH, "height": box["y"] + box["height"] + 10}
    )
    # With a palette, a picture takes a third of the room.
    return Image.open(BytesIO(shot)).convert("RGB").quantize(256, Image.Quantize.MEDIANCUT, dither=Image.Dither.NONE)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch, sync_playwright() as playwright:
        for language in ("en", "ru"):
            if status := main(["demo", str(Path(scratch, language)), "--lang", language]):
                sys.exit(status)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for name, (language, address, last) in PICTURES.items():
            page = browser.new_page(viewport={"width": WIDTH, "height": 800})
            report = Path(scratch, language, "results", "report.html")
            photograph(page, report, address, last).save(Path(__file__).with_name(f"{name}.png"), optimize=True)
