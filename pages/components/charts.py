"""Charts and text as every page shows them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import streamlit as st

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_TOOLS = {"displaylogo": False, "modeBarButtons": [["toImage", "resetScale2d"]]}


def show_chart(figure: Figure, description: str, key: str | None = None) -> None:
    """``description`` is for screen readers."""
    st.plotly_chart(figure, config=_TOOLS, alt=description, key=key)
