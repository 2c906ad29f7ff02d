"""A tree, the budget curve, and estimates side by side."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

import pandas as pd

from spatpolicy_core.learning.trees import Leaf, Split, TreeRule
from spatpolicy_core.presentation.figures import error_bars, hover, ranked_figure
from spatpolicy_core.presentation.rule_words import Vocabulary
from spatpolicy_core.presentation.sentences import Words, per_what
from spatpolicy_core.presentation.text import escape_plotly, interval, number, percent
from spatpolicy_core.presentation.theme import (
    BLUE,
    GREEN,
    GREY,
    mark_level,
    new_figure,
    translucent,
)
from spatpolicy_core.settings.decisions import LEARNED, MAIN_STUDY

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from spatpolicy_core.decisions.comparison import Comparison
    from spatpolicy_core.result import Result

_PLACES = ("first", "second", "third", "fourth")


def tree_figure(rule: TreeRule, words: Vocabulary) -> Figure:
    """Questions in boxes, with 'no' to the left and 'yes' to the right."""
    depth = max(len(branch.conditions) for branch in rule.branches)
    served = sorted({b.priority for b in rule.branches if b.priority > 0}, reverse=True)
    figure = new_figure(height=90 + 115 * depth)
    leaves = iter(range(len(rule.branches)))
    paper = {"xref": "x", "yref": "y"}

    def box(x: float, y: float, text: str, colour: str, width: int, anchor: str) -> None:
        lines = textwrap.wrap(text, width, max_lines=4, placeholder="…")
        figure.add_annotation(
            x=x,
            y=y,
            text="<br>".join(map(escape_plotly, lines)),
            showarrow=False,
            yanchor=anchor,
            bgcolor=translucent(colour, 0.18),
            bordercolor=colour,
            borderpad=5,
        )

    def draw(node: Leaf | Split, level: int) -> tuple[float, float]:
        """Returns the point above the node at which its parent's line ends."""
        if isinstance(node, Leaf):
            x, text, colour = float(next(leaves)), "Do not treat", GREY
            if node.priority > 0:
                ranked = words.is_capped and len(served) > 1
                place = f" {_PLACES[served.index(node.priority)]}" if ranked else ""
                text, colour = f"Treat{place}", GREEN
            box(x, 0.45 - level, text, colour, 12, "top")
            return x, 0.45 - level
        ends = {"no": draw(node.low, level + 1), "yes": draw(node.high, level + 1)}
        x, y = (ends["no"][0] + ends["yes"][0]) / 2, -float(level)
        term = words.terms[node.term]
        question = f"{term.plain}?" if term.is_yes_no else f"{term.between(node.threshold, None)}?"
        box(x, y, question, BLUE, 24 if level else 44, "bottom")
        for answer, (child_x, child_y) in ends.items():
            path = f"M{x},{y} V{y - 0.25} H{child_x} V{child_y}"
            figure.add_shape(type="path", path=path, line={"color": GREY, "width": 1}, **paper)
            figure.add_annotation(
                x=(x + 3 * child_x) / 4, y=y - 0.25, text=answer, showarrow=False, yanchor="bottom"
            )
        return x, y + 0.42

    draw(rule.root, 0)
    hidden = {"visible": False, "fixedrange": True}
    figure.update_xaxes(range=[-0.55, len(rule.branches) - 0.45], **hidden)
    figure.update_yaxes(range=[0.1 - depth, 0.5], **hidden)
    return figure


def curve_figure(curve: Comparison, result: Result) -> Figure:
    """The held-out change at each budget, with random allocation in grey."""
    words, policy = Words.of(result.dataset.panel), result.settings.policy
    is_share = "budget" in curve.values
    key = "budget" if is_share else "spending_cap"
    x_title = f"Most {words.units} treated" if is_share else f"Cap on {policy.cost}"
    figure = new_figure(f"{x_title} in a {words.period}", f"Change in {words.outcome}", height=380)
    for name, rows in curve.values.groupby("name", sort=False):
        colour, levels = BLUE if name == LEARNED else GREY, rows[key].tolist()
        figure.add_scatter(
            x=levels + levels[::-1],
            y=[*rows["ci_low"], *rows["ci_high"][::-1]],
            fill="toself",
            fillcolor=translucent(colour, 0.15),
            mode="none",
            hoverinfo="skip",
            showlegend=False,
        )
        figure.add_scatter(
            x=levels,
            y=rows["change"].tolist(),
            error_y=error_bars(rows["change"], rows["ci_low"], rows["ci_high"], colour),
            name=name,
            mode="lines+markers",
            line={"color": colour, "dash": "solid" if name == LEARNED else "dot"},
            **_hover(rows),
        )
    figure.update_xaxes(tickformat=".0%" if is_share else ",", rangemode="tozero")
    mark_level(figure, "y")
    if isinstance(own := getattr(policy, key), float):
        mark_level(figure, "x", own, dash="dash")
    return figure


def comparison_figure(comparison: Comparison, result: Result) -> Figure:
    """One row for each estimate. Different outcomes go on a scale of per cent."""
    rows, title = comparison.values, f"Change {per_what(result, comparison.horizon)}"
    drawn = rows[["change", "ci_low", "ci_high"]]
    if "outcome" in rows and rows["outcome"].nunique() > 1 and (rows["observed"] > 0).all():
        drawn, title = (
            100 * drawn.div(rows["observed"], axis=0),
            "Change, in % of what was observed",
        )
    figure = ranked_figure(rows["name"], title)
    figure.add_scatter(
        x=drawn["change"].tolist(),
        y=list(range(len(rows))),
        error_x=error_bars(drawn["change"], drawn["ci_low"], drawn["ci_high"]),
        mode="markers",
        marker_size=11,
        marker_color=[GREEN if name in (LEARNED, MAIN_STUDY) else BLUE for name in rows["name"]],
        **_hover(rows),
    )
    return figure


def _hover(rows: pd.DataFrame) -> dict[str, object]:
    return hover(
        (
            row["name"],
            f"Change: {number(row['change'], signed=True)}",
            f"95% interval: {interval(row['ci_low'], row['ci_high'])}",
            f"Treated: {percent(row['treated_policy'])}",
        )
        for _, row in rows.iterrows()
    )
