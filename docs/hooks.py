"""Adapts the pages for MkDocs, so that they can stay in the Markdown that a repository's viewer shows."""

import html
import re
from typing import Any

from latex2mathml.converter import convert


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Show a code block's file name as its title."""
    return re.sub(r"^(```\w+) file=(\S+)$", r'\1 title="\2"', markdown, flags=re.MULTILINE)


def on_page_content(content: str, **_: Any) -> str:
    """Typeset formulas as MathML, which needs no script."""
    formula = r'<(div|span) class="arithmatex">\\[\[(](.*?)\\[\])]</\1>'
    return re.sub(
        formula,
        lambda found: convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline"),
        content,
        flags=re.DOTALL,
    )
