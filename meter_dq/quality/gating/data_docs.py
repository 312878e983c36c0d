"""Great Expectations' Data Docs, made to open with no network."""

import re
import shutil
from html import escape
from pathlib import Path
from urllib.parse import quote

from meter_dq.problems import InputError, Problem

# Marks a folder as ours to replace.
_MARK = ".meter-dq-data-docs"
# The pages would fetch scripts, styles and a logo from other sites, and so tell those sites who is reading.
_FETCHED = re.compile(r"<script\b.*?</script>|<(?:link|img)\b[^>]*https?://[^>]*>", re.DOTALL | re.IGNORECASE)
_FETCHED_BY_STYLE = re.compile(r"url\(['\"]?https?://[^)]*\)")
_HEAD = """<head>
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">"""
_STYLE = """<style>
body { font: 15px/1.4 system-ui, sans-serif; margin: 1.5em; }
table { border-collapse: collapse; margin: .5em 0; }
td, th { border: 1px solid #ccc; padding: .3em .6em; text-align: left; vertical-align: top; }
.modal, .btn, button, footer, nav, .col-lg-2, .collapse, [data-toggle=collapse] { display: none; }
h5, h6 { font-size: 1.1em; margin: 1em 0 0; }
.badge { font-family: monospace; background: #eee; padding: 0 .3em; }
.fa-check-circle::before { content: "passed"; color: #176b2c; font-style: normal; }
.fa-times::before { content: "FAILED"; color: #b3261e; font-style: normal; font-weight: bold; }
</style></head>"""


def check_destination(folder: Path) -> None:
    if folder.exists() and not (folder / _MARK).exists() and (folder.is_file() or any(folder.iterdir())):
        raise InputError(Problem(str(folder), "This holds something other than Data Docs.", "Name another folder."))


def publish(site: Path, folder: Path) -> None:
    """Replaces `folder` with the pages built in `site`."""
    shutil.rmtree(site / "static", ignore_errors=True)
    pages = [page for page in site.rglob("*.html") if page.parent != site]
    for page in pages:
        html = _FETCHED_BY_STYLE.sub("none", _FETCHED.sub("", page.read_text("utf-8")))
        page.write_text(html.replace("<head>", _HEAD, 1).replace("</head>", _STYLE, 1), "utf-8")
    (site / "index.html").write_text(_index(site, pages), "utf-8")
    (site / _MARK).touch()
    if folder.exists():
        shutil.rmtree(folder)
    shutil.copytree(site, folder)


def _index(site: Path, pages: list[Path]) -> str:
    """In place of the library's own, which only its scripts can draw."""
    items = []
    for page in sorted(pages):
        kind, name, *_ = page.relative_to(site).parts
        if kind == "validations":
            failed = "fa-times" in page.read_text("utf-8").split("</head>")[1]
            link = f'<a href="{quote(page.relative_to(site).as_posix())}">{escape(name)}</a>'
            items.append(f'<tr><td>{link}</td><td><i class="fa-{"times" if failed else "check-circle"}"></i></td></tr>')
    head = f'{_HEAD}<meta charset="utf-8"><title>Data Docs</title>{_STYLE}'
    return f"<!DOCTYPE html><html>{head}<body><h1>Data Docs</h1><table>{''.join(items)}</table></body></html>"
