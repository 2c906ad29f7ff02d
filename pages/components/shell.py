"""The first call of every page. A deep link skips app.py, so nothing may live only there."""

from __future__ import annotations

from pathlib import Path

import streamlit as st

from pages.components.session import Session

ROOT = Path(__file__).resolve().parents[2]
PAGES = {
    "Overview": "app.py",
    "Data": "pages/1_Data.py",
    "Covariates": "pages/2_Covariates.py",
    "Propensity": "pages/3_Propensity.py",
    "Order test": "pages/4_Order_test.py",
    "Policy": "pages/5_Policy.py",
    "Maps": "pages/6_Maps.py",
    "Checks": "pages/7_Checks.py",
    "Decide": "pages/8_Decide.py",
    "Simulation": "pages/9_Simulation.py",
    "Studies": "pages/10_Studies.py",
}


def start(title: str) -> Session:
    st.set_page_config(page_title=f"{title} · spatpolicy", layout="wide")
    if "session" not in st.session_state:
        from spatpolicy_core import examples

        st.session_state["session"] = Session()
        if hasattr(examples, "DEFAULT"):
            st.session_state["session"].open_example(examples.DEFAULT)
    session: Session = st.session_state["session"]
    session.keys_in_use.clear()
    st.title(title)
    for label, page in PAGES.items():
        if (ROOT / page).exists():
            st.sidebar.page_link(page, label=label)
    return session
