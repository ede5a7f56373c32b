"""A self-contained HTML page. Whatever goes in is text, and is escaped here."""

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape

from gp_felin_ros.analysis.figures import Plate

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 56rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
.verdict { border-left: 4px solid #0072b2; background: #f3f8fb; padding: .25rem 1rem }
.verdict p { margin: .5rem 0 } .verdict p:first-child { font-weight: 600 }
.table { overflow-x: auto; margin: 1rem 0 }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .5rem; border-bottom: 1px solid #ddd; text-align: left;
         overflow-wrap: break-word }
figure { margin: 2rem 0 } img { width: 100% } figcaption { color: #555; font-size: .9rem }
"""


class Page:
    def __init__(self, title: str) -> None:
        self._title = escape(title)
        self._parts = [f"<h1>{self._title}</h1>"]

    def verdict(self, lines: Iterable[str]) -> None:
        paragraphs = "".join(f"<p>{escape(line)}</p>" for line in lines)
        self._parts.append(f'<section class="verdict">{paragraphs}</section>')

    def paragraphs(self, lines: Iterable[str]) -> None:
        self._parts.append(f"<p>{'<br>'.join(map(escape, lines))}</p>")

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        def row(tag: str, cells: Sequence[object]) -> str:
            return "<tr>" + "".join(f"<{tag}>{escape(cell(c))}</{tag}>" for c in cells) + "</tr>"

        body = row("th", header) + "".join(row("td", cells) for cells in rows)
        self._parts.append(f'<div class="table"><table>{body}</table></div>')

    def plate(self, plate: Plate) -> None:
        image = io.BytesIO()
        plate.figure.savefig(image, format="png", dpi=140)
        source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
        caption = escape(plate.caption)
        tag = f'<img src="{source}" alt="{caption}">'
        self._parts.append(f"<figure>{tag}<figcaption>{caption}</figcaption></figure>")

    def html(self) -> str:
        return (
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{self._title}</title><style>{_STYLE}</style></head>\n<body>\n"
            + "\n".join(self._parts)
            + "\n</body></html>\n"
        )


def cell(value: object) -> str:
    """A value as a table shows it."""
    if value is None:
        return "–"
    return f"{value:.3g}" if isinstance(value, float) else str(value)
