"""The data of the open study: what was read, on maps and over time."""

from __future__ import annotations

from collections.abc import Sequence

import streamlit as st

from pages.components import messages
from pages.components.charts import show_caption, show_chart, show_text
from pages.components.session import Session
from pages.components.unit_map import show_map
from spatpolicy_core.inputs.panel import Dataset, Note
from spatpolicy_core.inputs.words import Words
from spatpolicy_core.presentation.figures import data as data_figures
from spatpolicy_core.presentation.maps.outlines import outlines_of
from spatpolicy_core.presentation.text import capitalised, escape_markdown


def show_next_step(session: Session, dataset: Dataset) -> None:
    """New data need a goal. The question stays on the page once it is answered."""
    if not session.get("policy.goal"):
        st.session_state["goal_asked_for"] = session.key
    if st.session_state.get("goal_asked_for") != session.key:
        return
    with st.container(border=True):
        st.radio(
            f"**Is a lower or a higher '{escape_markdown(dataset.panel.outcome_name)}' better?**",
            ["minimize", "maximize"],
            format_func={"minimize": "Lower is better", "maximize": "Higher is better"}.get,
            horizontal=True,
            **session.bind("policy.goal"),
        )
        if session.get("policy.goal"):
            st.caption(
                "The first model uses recent history alone. "
                "Add whatever else decided who was treated."
            )
            with st.container(horizontal=True):
                st.page_link(
                    "pages/2_Covariates.py",
                    label="Review the covariates",
                    icon=":material/arrow_forward:",
                )
                st.page_link(
                    "pages/6_Maps.py", label="Go straight to the maps", icon=":material/map:"
                )


def show_repairs(notes: Sequence[Note], *, expanded: bool = False) -> None:
    """Cautions stay in view. The rest is one click away."""
    messages.show_notes([note for note in notes if note.kind == "warning"])
    if others := [note for note in notes if note.kind != "warning"]:
        with st.expander(f"What was guessed, repaired or left out ({len(others)})", expanded):
            messages.show_notes(others)


def show_dataset(dataset: Dataset) -> None:
    words = Words.of(dataset.panel)
    st.subheader("Where")
    show_text(data_figures.describe_neighbours(dataset))
    if outlines := outlines_of(dataset):
        linked = st.toggle("Draw the links between neighbours", value=True)
        treated, outcome = data_figures.data_shadings(dataset)
        left, right = st.columns(2)
        with left:
            layers = data_figures.link_layers(dataset) if linked else []
            show_map(outlines, treated, key="data-treated", layers=layers)
        with right:
            show_map(outlines, outcome, key="data-outcome")

    st.subheader("When")
    descriptions = ("The share treated over time", "The mean outcome over time")
    figures = data_figures.series_figures(dataset.panel)
    for column, figure, description in zip(st.columns(2), figures, descriptions, strict=True):
        with column:
            show_chart(figure, description)

    st.subheader("Who was treated when")
    grid, caption = data_figures.treatment_grid(dataset.panel)
    show_caption(caption)
    show_chart(grid, "The treatment of each unit in each period")
    st.dataframe(
        data_figures.unit_table(dataset),
        column_config={
            "unit": capitalised(words.unit),
            "group": capitalised(words.group),
            "treated": st.column_config.NumberColumn(
                f"Share of {words.periods} treated", format="percent"
            ),
            "outcome": st.column_config.NumberColumn(f"Mean {words.outcome}", format="localized"),
            "neighbours": "Neighbours",
        },
        height=280,
        alt="Each unit's treatment, outcome and neighbours",
    )
