"""Open a saved study from any page."""

from __future__ import annotations

import streamlit as st

from pages.components.session import Session


def pick_saved_study(session: Session) -> None:
    st.caption("You have no saved studies yet.")
