"""MkDocs hooks that let the site work from the disk: its equations and its search."""

import html
import json
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.exceptions import PluginError

MATH = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)
FETCHED = re.compile(r'<(?:script|img|link|iframe)\b[^>]*\b(?:src|href)="((?:https?:)?//[^"]*)')
# A browser starts no worker from a file, but it does from a text.
WORKER = """{{
  const source = URL.createObjectURL(new Blob([{source}]));
  window.IFrameWorker = window.Worker = class extends Worker {{
    constructor() {{ super(source); }}
  }};
}}
"""


def on_page_content(content, page, **_):
    """LaTeX becomes MathML, which browsers draw with no script."""

    def mathml(found):
        text = convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline")
        if unknown := re.search(r"\\\w+", text):
            raise PluginError(f"{page.file.src_uri}: MathML has no {unknown[0]}")
        return text

    return MATH.sub(mathml, content)


def on_post_page(output, page, **_):
    if fetched := FETCHED.search(output):
        raise PluginError(f"{page.file.src_uri} would fetch {fetched[1]}")


def on_post_build(config):
    assets = Path(config.site_dir) / "assets"
    (search,) = assets.glob("javascripts/workers/search.*.min.js")
    script = WORKER.format(source=json.dumps(search.read_text("utf-8")))
    (assets / "iframe-worker.js").write_text(script, encoding="utf-8")
