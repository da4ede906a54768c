"""Makes docs/pictures/: runs each tutorial's first commands, and photographs their report.

Give the names of some tutorials, such as `day`, to make only theirs.
"""

import io
import re
import shlex
import shutil
import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image
from playwright.sync_api import sync_playwright

from gridlane.cli.main import main

DOCS = Path(__file__).resolve().parent
# By tutorial: each picture, and the first and last part of the report that it shows.
PICTURES = {
    "day": {"day": ("header", "#networks"), "day_plan": ("#plan", "#plan")},
    "impact": {"impact": ("header", "#margins"), "impact_worst_day": ("#worst_day", "#worst_day")},
    "policy": {"policy": ("header", "#curve")},
}
WIDTH = 1100


def report_of(tutorial):
    page = (DOCS / f"tutorial_{tutorial}.md").read_text("utf-8")
    block = re.search(r"^```console\n(.*?)^```", page, re.M | re.S)[1]
    for line in block.replace("\\\n", " ").splitlines():
        try:
            main(shlex.split(line, comments=True)[1:])
        except SystemExit as end:
            if end.code:
                raise
    return Path(re.search(r"--out (\w+)", block)[1], "report.html").resolve()


def photograph(report, pictures):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        # Tall enough for the whole report, so that every chart is drawn.
        page = browser.new_page(viewport={"width": WIDTH, "height": 8000}, offline=True)
        page.set_default_timeout(300_000)
        page.goto(report.as_uri())
        for name, parts in pictures.items():
            page.wait_for_selector(f"{parts[1]} .main-svg")
            first, last = (page.locator(part).bounding_box() for part in parts)
            top, bottom = max(first["y"] - 8, 0), last["y"] + last["height"] + 8
            shot = page.screenshot(clip={"x": 0, "y": top, "width": WIDTH, "height": bottom - top})
            image = Image.open(io.BytesIO(shot)).convert("RGB")
            small = image.quantize(128, Image.Quantize.FASTOCTREE)
            small.save(DOCS / "pictures" / f"{name}.png", optimize=True)


if __name__ == "__main__":
    with TemporaryDirectory() as folder, chdir(folder):
        for tutorial in sys.argv[1:] or PICTURES:
            photograph(report_of(tutorial), PICTURES[tutorial])
