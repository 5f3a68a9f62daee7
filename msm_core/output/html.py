"""The pieces of a section as HTML, with every word escaped."""

import html
import re
from collections.abc import Iterable

from msm_core.output.section import Card
from msm_core.phrases import in_reading_order

STYLE = """
.msm-lead { font-size: 1.12rem; margin: 0; overflow-wrap: anywhere; }
.msm-lead strong { font-weight: 600; }
.msm-aside { margin: 0.2rem 0 0; opacity: 0.8; }
.msm-alert { margin: 0.4rem 0 0; padding: 0.3rem 0.7rem; border-left: 4px solid #d9a400; border-radius: 0.3rem;
  background: rgba(217, 164, 0, 0.14); overflow-wrap: anywhere; }
.msm-cards { display: flex; flex-wrap: wrap; gap: 0.8rem; }
.msm-card { border: 1px solid rgba(128, 136, 150, 0.4); border-radius: 0.6rem; padding: 0.6rem 0.9rem;
  display: flex; flex-direction: column; gap: 0.15rem; overflow-wrap: anywhere; break-inside: avoid;
  flex: 1 1 13.5rem; box-sizing: border-box; }
.msm-card p { margin: 0; }
.msm-card .title { font-size: 1.1rem; font-weight: 600; }
.msm-card .badge { float: right; font-size: 0.78rem; font-weight: 600; padding: 0.1rem 0.55rem; border-radius: 1rem;
  background: rgba(128, 136, 150, 0.2); }
.msm-card .figure { font-size: 1.6rem; font-weight: 600; line-height: 1.15; }
.msm-card .quiet { font-size: 0.87rem; opacity: 0.75; }
.msm-card .footer { margin-top: auto; padding-top: 0.3rem; }
.msm-card table { font-size: 0.87rem; width: 100%; border-collapse: collapse; margin: 0; }
.msm-card td { padding: 0.1rem 0; border: 0; border-top: 1px solid rgba(128, 136, 150, 0.2); }
.msm-card td + td { text-align: right; padding-left: 0.4rem; white-space: nowrap; }
.msm-brief .msm-card { padding: 0.35rem 0.9rem; gap: 0; background: rgba(128, 136, 150, 0.08); border: 0; }
.msm-brief .msm-card .title { font-size: 0.95rem; }
.msm-brief .msm-card .footer { padding-top: 0; }
.msm-legend span { display: inline-block; margin-right: 1.2rem; font-size: 0.9rem; }
.msm-legend i { display: inline-block; width: 0.8em; height: 0.8em; border-radius: 50%; margin-right: 0.4em;
  print-color-adjust: exact; }
.msm-points { margin: 0; padding-left: 1.2rem; }
.msm-unbroken { white-space: nowrap; }
"""
SENTENCE_END = re.compile(r"(?<=[.?]) ")
P_VALUE = re.compile(r"\bp (=|&lt;) \d\.\d+")


def escape(text: str) -> str:
    return html.escape(in_reading_order(text))


def paragraph(text: str, css_class: str = "") -> str:
    return f'<p class="{css_class}">{_prose(text)}</p>' if text else ""


def first_sentence(text: str) -> str:
    return SENTENCE_END.split(text, maxsplit=1)[0]


def lead_html(text: str) -> str:
    first = first_sentence(text)
    return f'<p class="msm-lead"><strong>{_prose(first)}</strong>{_prose(text[len(first) :])}</p>' if text else ""


def cards_html(cards: Iterable[Card], css_class: str = "") -> str:
    return f'<div class="msm-cards {css_class}">{"".join(map(_card, cards))}</div>'


def legend_html(legend: Iterable[tuple[str, str]]) -> str:
    keys = (f'<span><i style="background:{escape(colour)}"></i>{escape(label)}</span>' for label, colour in legend)
    return f'<div class="msm-legend">{"".join(keys)}</div>'


def alerts_html(alerts: Iterable[str]) -> str:
    return "".join(paragraph(f"⚠ {alert}", "msm-alert") for alert in alerts)


def points_html(points: Iterable[str]) -> str:
    return f'<ul class="msm-points">{"".join(f"<li>{_prose(point)}</li>" for point in points)}</ul>'


def _prose(text: str) -> str:
    """Escaped, with each p-value kept on one line."""
    return P_VALUE.sub(r'<span class="msm-unbroken">\g<0></span>', escape(text))


def _card(card: Card) -> str:
    rows = "".join(f"<tr>{''.join(f'<td>{escape(cell)}</td>' for cell in row)}</tr>" for row in card.rows)
    badge = f' <span class="badge">{escape(card.badge)}</span>' if card.badge else ""
    edge = f' style="border-top: 4px solid {escape(card.colour)}"' if card.colour else ""
    parts = (
        f'<p class="title">{escape(card.title)}{badge}</p>',
        paragraph(card.subtitle, "quiet"),
        paragraph(card.figure, "figure"),
        paragraph(card.detail),
        f"<table>{rows}</table>" if rows else "",
        paragraph(card.sentence),
        paragraph(card.footer, "quiet footer"),
    )
    return f'<div class="msm-card"{edge}>{"".join(parts)}</div>'
