"""The budget, the spending cap and the two lists."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import streamlit as st

from spatpolicy_core.inputs.words import Words
from spatpolicy_core.presentation.text import capitalised, escape_markdown

if TYPE_CHECKING:
    from pages.components.session import Session
    from spatpolicy_core.inputs.panel import Panel

_FIRST_SHARE = 0.2


def show_budget(session: Session) -> None:
    panel = session.dataset().panel
    with st.container(border=True):
        with st.container(horizontal=True, vertical_alignment="bottom"):
            _ask_share(session, Words.of(panel))
            _ask_spending(session, panel)
        _ask_lists(session, panel)


def other_numeric_columns(panel: Panel) -> list[str]:
    """All but the treatment and the outcome."""
    roles = (panel.treatment_name, panel.outcome_name)
    return [n for n, held in panel.columns.items() if held.dtype.kind == "f" and n not in roles]


def _tied(
    session: Session, key: str, shown: Any, changes: Callable[[Any], dict[str, Any]]
) -> dict[str, Any]:
    """Like ``session.bind``, for a widget that shows its settings in another form."""

    def save() -> None:
        changed = changes(st.session_state[key])
        if session.get("policy.stochastic") and any(v is not None for v in changed.values()):
            changed["policy.stochastic"] = False
            st.toast("A budget needs yes or no decisions, so the rule no longer gives chances.")
        session.change(changed)

    st.session_state[key] = shown
    return {"key": key, "on_change": save}


def _ask_share(session: Session, words: Words) -> None:
    budget = session.get("policy.budget")
    modes = {
        "No limit": None,
        f"A share of the {words.units}": _FIRST_SHARE,
        "No more than were treated": "observed",
    }
    is_share = isinstance(budget, int | float)
    mode = list(modes)[1 if is_share else 2 if budget else 0]
    st.selectbox(
        f"Budget for each {words.period}",
        list(modes),
        width=250,
        help="The rule is learned afresh under the budget. 'No more than were treated' caps every "
        "period at the average number that was really treated.",
        **_tied(session, "budget-mode", mode, lambda chosen: {"policy.budget": modes[chosen]}),
    )
    if is_share:
        shown = round(100 * min(max(float(budget), 0.0), 1.0), 8)
        st.number_input(
            "At most (%)",
            min_value=0.0,
            max_value=100.0,
            step=5.0,
            format="%g",
            width=150,
            **_tied(session, "budget", shown, lambda v: {"policy.budget": round(v / 100, 10)}),
        )


def _ask_spending(session: Session, panel: Panel) -> None:
    def choose_cost(name: str | None) -> dict[str, Any]:
        """The cap starts at what the treatments really given cost on average."""
        spent = name and np.nansum(panel.columns[name] * panel.treatment) / len(panel.periods)
        return {"policy.cost": name, "policy.spending_cap": name and abs(float(f"{spent:.2g}"))}

    cost = session.get("policy.cost")
    st.selectbox(
        "Cost column",
        list(dict.fromkeys([*other_numeric_columns(panel), *filter(None, [cost])])),
        index=None,
        placeholder="No spending cap",
        width=220,
        help="What it would cost to treat each row, whether it was treated or not.",
        **_tied(session, "cost", cost, choose_cost),
    )
    if cost is not None:
        cap = max(float(session.get("policy.spending_cap", 0)), 0.0)
        st.number_input(
            "Spend at most",
            min_value=0.0,
            step=float(f"{cap / 10:.1g}") or 1.0,
            format="%.12g",
            width=190,
            **_tied(session, "spending-cap", cap, lambda v: {"policy.spending_cap": v}),
        )


def _ask_lists(session: Session, panel: Panel) -> None:
    labels = {"policy.must_treat": "Must be treated", "policy.never_treat": "Must not be treated"}
    lists = {path: session.get(path, []) for path in labels}
    title = f"{capitalised(Words.of(panel).units)} that must or must not be treated"
    box = st.expander(escape_markdown(title), expanded=any(lists.values()), type="compact")
    for column, (path, label) in zip(box.columns(2), labels.items(), strict=True):
        elsewhere = {unit for other in lists if other != path for unit in lists[other]}
        options = [unit for unit in panel.units if unit not in elsewhere]
        column.multiselect(
            label,
            list(dict.fromkeys(options + lists[path])),
            placeholder="None",
            **session.bind(path, []),
        )
