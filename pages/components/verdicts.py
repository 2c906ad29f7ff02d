"""A check as a card: its verdict, its sentence, its remedy and, folded away, its numbers."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import streamlit as st

from pages.components import messages
from pages.components.charts import show_caption, show_table
from spatpolicy_core.presentation.result_tables import with_plain_headings
from spatpolicy_core.presentation.text import capitalised, escape_markdown, number

if TYPE_CHECKING:
    from pages.components.session import Session
    from spatpolicy_core.checks.base import Check

_BADGES = {
    "fail": ":orange-badge[:material/warning: Failed]",
    "pass": ":green-badge[:material/check: Passed]",
    "info": ":gray-badge[:material/info: Note]",
}


def show_verdict(session: Session, check: Check) -> None:
    title, sentence = escape_markdown(check.title), escape_markdown(check.sentence)
    has_number, key = not math.isnan(check.number), f"numbers:{check.name}"
    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
        st.markdown(f"{_BADGES[check.verdict]} **{title}**", width="stretch")
        wanted = (has_number or len(check.table)) and st.toggle("Numbers", key=key)
    st.markdown(sentence)
    if check.verdict == "fail" and check.remedy:
        messages.show_remedies(session, [check.remedy])
    if wanted and has_number:
        show_caption(f"{capitalised(check.measure)}: {number(check.number)}")
    if wanted and len(check.table):
        show_table(with_plain_headings(check.table), f"{check.title}: the numbers")
