"""A self-contained HTML page. Whatever goes in is text, and is escaped here."""

import base64
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from html import escape
from importlib.resources import files
from typing import NamedTuple

from matplotlib import rc_context
from matplotlib.artist import getp
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gp_felin_ros.analysis.plotting import NARROW, Plate

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_PHONE = "(max-width: 44rem)"  # as in page.css
_BEFORE_UNIT = re.compile(r"(?<=\d) (?=(m?rad|m?m|m?s|µs|N|kg|Hz)\b)")
_VERTEX = re.compile(r"([ML] -?\d+\.\d)\d*( -?\d+\.\d)\d* $", re.MULTILINE)


class Bar(NamedTuple):
    """A table's cell with a bar beside its text."""

    text: str
    share: float
    marked: bool = False


class Answer(NamedTuple):
    question: str
    text: str
    tone: str = "plain"
    """Or `good`, `doubtful` or `bad`."""


class Page:
    def __init__(self, title: str, subtitle: str = "") -> None:
        self._title = escape(title)
        self._parts = [f"<header><h1>{self._title}</h1>{_tag('p', subtitle)}</header>"]

    def verdict(self, lines: Iterable[str]) -> None:
        paragraphs = "".join(_tag("p", line) for line in lines)
        self._parts.append(f'<section class="verdict">{paragraphs}</section>')

    def answers(self, answers: Iterable[Answer]) -> None:
        """Cards, each of which leads to the heading that is its question."""
        cards = "".join(
            f'<a class="{escape(tone)}" href="#{_anchor(question)}">'
            f"{_tag('strong', question)}{_tag('span', text)}</a>"
            for question, text, tone in answers
        )
        self._parts.append(f'<nav class="verdict">{cards}</nav>')

    def heading(self, text: str) -> None:
        self._parts.append(f'<h2 id="{_anchor(text)}">{escape(text)}</h2>')

    def subheading(self, text: str) -> None:
        self._parts.append(_tag("h3", text))

    def prose(self, *sentences: str) -> None:
        self._parts.append(_tag("p", " ".join(filter(None, sentences))))

    def footnote(self, *sentences: str) -> None:
        self._parts.append(_tag("p", " ".join(filter(None, sentences)), "footnote"))

    def paragraphs(self, lines: Iterable[str]) -> None:
        """Lines as a terminal shows them."""
        self._parts.append(_tag("p", "\n".join(lines), "lines"))

    def items(self, lines: Iterable[str]) -> None:
        self._parts.append(f"<ul>{''.join(_tag('li', line) for line in lines)}</ul>")

    def facts(self, pairs: Iterable[tuple[str, object]]) -> None:
        rows = (f"<div>{_tag('dt', name)}{_tag('dd', cell(value))}</div>" for name, value in pairs)
        self._parts.append(f"<dl>{''.join(rows)}</dl>")

    def table(
        self, header: Sequence[str], rows: Iterable[Sequence[object]], wordy: bool = False
    ) -> None:
        """On a phone each row is a block. `wordy` says that the last column holds sentences."""

        def row(cells: Sequence[object]) -> str:
            pairs = zip(map(escape, header), map(_content, cells))
            return "".join(f'<td data-title="{title}">{value}</td>' for title, value in pairs)

        head = "".join(f"<th>{escape(title)}</th>" for title in header)
        body = "".join(f"<tr>{row(cells)}</tr>" for cells in rows)
        self._parts.append(
            f'<div class="table{" wordy" * wordy}"><table><thead><tr>{head}</tr></thead>'
            f"<tbody>{body}</tbody></table></div>"
        )

    def plate(self, plate: Plate, title: str = "") -> None:
        """A wide figure is drawn again for a phone, where its text would shrink out of reading."""
        figure, narrow = plate.figure, ""
        width, height = figure.get_size_inches()
        image = f'<img src="{_source(figure)}" alt="{escape(title or plate.caption)}">'
        own_legend = any(axes.get_legend() for axes in figure.axes)  # which would not wrap
        if width > NARROW and not own_legend:
            figure.set_size_inches(NARROW, height)
            narrow = f'<source media="{_PHONE}" srcset="{_source(figure)}">'
            figure.set_size_inches(width, height)
        self._parts.append(
            f'<figure class="{"wide" if width > NARROW else "narrow"}">{_tag("h4", title)}'
            f"<picture>{narrow}{image}</picture>{'' if own_legend else _legend(figure)}"
            f"{_tag('figcaption', plate.caption)}</figure>"
        )

    @contextmanager
    def gallery(self) -> Iterator[None]:
        """Narrow plates in here stand two abreast, where there is room."""
        self._parts.append('<div class="gallery">')
        yield
        self._parts.append("</div>")

    @contextmanager
    def fold(self, title: str, aside: str = "") -> Iterator[None]:
        self._parts.append(
            f"<details><summary>{_tag('strong', title)} {_tag('span', aside)}</summary>"
        )
        yield
        self._parts.append("</details>")

    def html(self) -> str:
        style = files("gp_felin_ros.analysis").joinpath("page.css").read_text("utf-8")
        return (
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{self._title}</title><style>{style}</style></head>\n<body>\n"
            + "\n".join(self._parts)
            + "\n</body></html>\n"
        )


def cell(value: object) -> str:
    """A value as a table shows it."""
    if value is None:
        return "–"
    return f"{value:.3g}" if isinstance(value, float) else str(value)


def _text(text: str) -> str:
    """Escaped, and with no line break between a number and its unit."""
    return _BEFORE_UNIT.sub("\u00a0", escape(text))


def _tag(name: str, text: str, kind: str = "") -> str:
    attribute = f' class="{kind}"' * bool(kind)
    return f"<{name}{attribute}>{_text(text)}</{name}>" if text else ""


def _anchor(heading: str) -> str:
    return "-".join(re.findall(r"[a-z0-9]+", heading.lower()))


def _content(value: object) -> str:
    if not isinstance(value, Bar):
        return _text(cell(value))
    bar = f'<i class="{"marked" * value.marked}" style="width:{value.share:.0%}"></i>'
    return f'<span class="bar">{_tag("span", value.text)}<span>{bar}</span></span>'


def _source(figure: Figure) -> str:
    """As SVG, whose text the browser sets. A tenth of a point is fine enough for a curve."""
    drawing = io.StringIO()
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "", "svg.image_inline": True}):
        figure.savefig(drawing, format="svg", metadata={"Date": None})
    short = _VERTEX.sub(r"\1\2", drawing.getvalue())
    return "data:image/svg+xml;base64," + base64.b64encode(short.encode()).decode()


def _legend(figure: Figure) -> str:
    """As HTML it wraps, however long its names are."""
    keys = {}
    for artist, label in zip(*figure.axes[0].get_legend_handles_labels()):
        if isinstance(artist, Line2D):
            kinds = {"-": "solid", "None": "cross" if artist.get_marker() == "+" else "dot"}
            kind, color = kinds.get(str(artist.get_linestyle()), "dashed"), artist.get_color()
        else:
            kind, color = "area", getp(artist, "facecolor")
        swatch = f'<i class="{kind}" style="color:{to_hex(color, keep_alpha=True)}"></i>'
        keys[label] = swatch + escape(label.replace(r"\$", "$"))  # undoes `plain`
    entries = "".join(f"<span>{each}</span>" for each in keys.values())
    return f'<p class="legend">{entries}</p>' if keys else ""
