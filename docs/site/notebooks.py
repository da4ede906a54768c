"""MkDocs hooks that run the notebooks, and make a page of each with its outputs."""

import html
import os
from fnmatch import fnmatch
from pathlib import Path
from tempfile import TemporaryDirectory

import nbclient
import nbformat
import plotly.io
from mkdocs.structure.files import File
from plotly.offline import get_plotlyjs

NOTEBOOKS = sorted((Path(__file__).resolve().parents[2] / "notebooks").glob("*.ipynb"))
PLOTLY, LIBRARY = "application/vnd.plotly.v1+json", "assets/plotly.min.js"


def on_config(config):
    (section,) = (entry for entry in config.nav if "Notebooks" in entry)
    section["Notebooks"] = [f"{path.stem}.md" for path in NOTEBOOKS]


def on_files(files, config):
    files.append(File.generated(config, LIBRARY, content=get_plotlyjs()))
    for path in NOTEBOOKS:
        files.append(File.generated(config, f"{path.stem}.md", content=page(path)))


def page(path):
    notebook = nbformat.read(path, as_version=4)
    if fnmatch(path.name, os.environ.get("NOTEBOOKS", "*")):
        with TemporaryDirectory() as folder:
            client = nbclient.NotebookClient(notebook, resources={"metadata": {"path": folder}})
            client.execute(env={**os.environ, "PLOTLY_RENDERER": "plotly_mimetype"})
    parts = []
    for cell in notebook.cells:
        if cell.cell_type == "code":
            parts.append(f"```python\n{cell.source}\n```")
            # Libraries' warnings name paths of the machine that builds.
            outputs = (each for each in cell.outputs if each.get("name") != "stderr")
            parts += [f'<div class="output">{shown(each)}</div>' for each in outputs]
        else:
            parts.append(cell.source)
    parts.insert(1, f'<script src="{LIBRARY}"></script>')
    return "\n\n".join([*parts, f"This page is `notebooks/{path.name}` in a clone."])


def shown(output):
    data = output.get("data", {})
    if PLOTLY in data:
        return plotly.io.to_html(
            data[PLOTLY], include_plotlyjs=False, full_html=False, auto_play=False, validate=False
        )
    text = output.get("text") or data.get("text/plain", "")
    return data.get("text/html") or f"<pre>{html.escape(text)}</pre>"
