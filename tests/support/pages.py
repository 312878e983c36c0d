"""The code blocks and command lines of the docs."""

import re
import shlex
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
PAGES = [*sorted(ROOT.glob("README*.md")), *sorted(ROOT.glob("docs/*.md")), ROOT / "reports/README.md"]
_BLOCK = re.compile(r"^```(?P<language>\w*)\n(?P<fenced>(?s:.*?))^```$|(?<=\n\n)(?P<indented>(?: {4}.*\n)+)", re.M)


class Block(NamedTuple):
    page: Path
    language: str  # blank if it is indented
    text: str
    lead: str  # the text between it and the block before


def text_of(page):
    return page.read_text(encoding="utf-8")


def blocks_of(page):
    text, end = text_of(page), 0
    for found in _BLOCK.finditer(text):
        yield Block(page, found["language"] or "", found["fenced"] or found["indented"], text[end : found.start()])
        end = found.end()


def blocks_in(language):
    return [block for page in PAGES for block in blocks_of(page) if block.language == language]


def prose_of(page):
    return _BLOCK.sub("", text_of(page))


def command_lines(page):
    """The arguments of each `meter-dq` in a shell block, up to a comment, a redirection or the next command."""
    for block in blocks_of(page):
        if block.language in ("", "sh", "console"):
            for line in re.findall(r"(?:^| )meter-dq ([^;|>#\n]*)", block.text.replace("\\\n", " "), re.M):
                yield shlex.split(line)


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def shows(shown, printed):
    """`...` stands for any text within a line, or on a line of its own for any lines."""
    lines = (
        r"(?:.*\n)*" if line == "..." else ".*".join(map(re.escape, line.split("..."))) + r"\n"
        for line in shown.splitlines()
    )
    return re.fullmatch("".join(lines), printed) is not None
