"""The manual's first page, shown in the dashboard so that it needs no network."""

import re
from pathlib import Path

import streamlit as st

LINK = "getting-started"
FILE = Path(__file__).resolve().parents[1] / "docs" / f"{LINK}.md"
PICTURE = re.compile(r"^!\[(.*)\]\((.*)\)$", re.MULTILINE)
OTHER_PAGE = re.compile(r"\[([^]]*)\]\([^)]*\.md[^)]*\)")


def page() -> st.Page:
    return st.Page(_draw, title="Getting started", url_path=LINK, visibility="hidden")


def _draw() -> None:
    # The manual's other pages are not served, and its headings are as large as the dashboard's.
    text = re.sub(r"(?m)^#", "###", OTHER_PAGE.sub(r"\1", FILE.read_text(encoding="utf-8")))
    parts = PICTURE.split(text)
    with st.container(width=900):
        for words, picture in zip(parts[::3], [*parts[2::3], None], strict=True):
            st.markdown(words, anchors=False)
            if picture:
                st.container(border=True).image(FILE.parent / picture)
