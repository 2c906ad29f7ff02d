"""The sections of the report: first what to decide on, then why to believe it."""

from __future__ import annotations

import platform
from collections.abc import Sequence
from importlib import metadata
from typing import TYPE_CHECKING

import pandas as pd

from spatpolicy_core import __version__
from spatpolicy_core.checks.base import Check
from spatpolicy_core.inputs.digest import dataset_digest
from spatpolicy_core.learning.trees import TreeRule
from spatpolicy_core.presentation import figures_areas, figures_propensity, sentences
from spatpolicy_core.presentation.decision_figures import tree_figure
from spatpolicy_core.presentation.figures_values import value_figure
from spatpolicy_core.presentation.maps_outlines import outlines_of
from spatpolicy_core.presentation.maps_result import outcome_shading, treatment_shading
from spatpolicy_core.presentation.report_parts import (
    Chart,
    Code,
    Heading,
    Items,
    Map,
    Pair,
    Part,
    Section,
    Table,
    Text,
)
from spatpolicy_core.presentation.result_tables import (
    areas_table,
    order_table,
    values_table,
    with_plain_headings,
)
from spatpolicy_core.presentation.rule_words import Vocabulary, limits_in_words, policy_in_words
from spatpolicy_core.presentation.sentences import Words
from spatpolicy_core.presentation.sentences_pages import checks_finding, map_finding, order_finding
from spatpolicy_core.presentation.text import capitalised, counted, listed, number
from spatpolicy_core.settings import write_toml

if TYPE_CHECKING:
    from spatpolicy_core.result import Result

_VERDICTS = {"pass": "Passed", "fail": "Failed", "info": "For information"}
_NOTE_KINDS = {"warning": "Warning", "repair": "Repair", "guess": "Guess", "info": "Note"}
_SLOW_CHECKS = {"placebo": "placebo test", "hidden_confounding": "hidden-confounding analysis"}
_LIBRARIES = ("numpy", "scipy", "pandas", "statsmodels", "geopandas", "shapely")


def report_sections(
    result: Result, checks: Sequence[Check], extras: Sequence[Section]
) -> list[Section]:
    return [
        _finding(result, checks),
        _rule(result),
        _values(result),
        *extras,
        _areas(result),
        _checks(checks),
        _assumptions(result),
        _order_tests(result),
        _propensity(result),
        _data(result),
        _settings(result),
    ]


def _finding(result: Result, checks: Sequence[Check]) -> Section:
    parts: list[Part] = [Text(sentences.finding(result), "finding")]
    failed = [check for check in checks if check.verdict == "fail"]
    parts += [Text(c.sentence, "fail", f"Failed check: {c.title}.") for c in failed]
    parts += [Text(n.text, "fail", "Warning.") for n in result.notes if n.kind == "warning"]
    if not failed:
        parts.append(Text(f"{checks_finding(checks)}.", "note"))
    parts += _unit_pictures(result, min(result.policies))
    return Section(sentences.short_finding(result), parts)


def _unit_pictures(result: Result, horizon: int) -> list[Part]:
    names, words = (f"treatment_h{horizon}", f"outcome_h{horizon}"), Words.of(result.dataset.panel)
    if outlines_of(result.dataset):
        pair = Pair(
            Map(names[0], treatment_shading(result, horizon)),
            Map(names[1], outcome_shading(result, horizon)),
        )
    else:
        treatment = figures_areas.ranked_treatment(result, horizon)
        outcome = figures_areas.ranked_intervals(result, horizon)
        pair = Pair(
            Chart(names[0], f"Largest changes in {words.treatment}", treatment),
            Chart(names[1], f"Largest changes in {words.outcome}, with 95% intervals", outcome),
        )
    return [pair, Text(map_finding(result, horizon), "note")]


def _rule(result: Result) -> Section:
    period, longest = result.dataset.panel.period_word, max(result.policies)
    parts: list[Part] = []
    if longest > 1:
        plan = f"For a plan of {counted(longest, period)}. A shorter plan uses the last rules."
        parts.append(Text(plan))
    parts += [Text(paragraph, "rule") for paragraph in policy_in_words(result, longest)]
    if limits := limits_in_words(result):
        parts.append(Text(limits))
    for step, rule in enumerate(result.policies[longest].rules, start=1):
        if isinstance(rule, TreeRule):
            figure = tree_figure(rule, Vocabulary.of(result))
            parts.append(Chart(f"tree_step{step}", f"The rule for {period} {step}", figure))
    if result.basis == "held_out":
        origin = (
            f"This rule is fitted to all the data. The finding scores the rules that the same "
            f"search gave from earlier {Words.of(result.dataset.panel).periods} alone."
        )
        parts.append(Text(origin, "note"))
    return Section("The rule", parts)


def _values(result: Result) -> Section:
    words = Words.of(result.dataset.panel)
    title = f"Change in {words.outcome}, with 95% intervals"
    meaning = (
        f"Figures are {words.outcome} {sentences.per_what(result, max(result.policies))} at the "
        "longest horizon, and likewise at the others. 'Treated' is the share as it was, then by "
        "the rule. In-sample rows flatter the rule, because it was fitted to the same data."
    )
    chart = Chart("values", title, value_figure(result))
    return Section("Values by horizon", [chart, Table(values_table(result)), Text(meaning, "note")])


def _areas(result: Result) -> Section:
    words, (first, *later) = Words.of(result.dataset.panel), sorted(result.policies)
    parts: list[Part] = []
    if len(result.groups):
        title = f"The {words.groups} with the largest changes, with 95% intervals"
        parts.append(Chart("groups", title, figures_areas.group_bars(result, first)))
    for horizon in later:
        parts.append(Heading(f"Over {counted(horizon, words.period)}"))
        parts += _unit_pictures(result, horizon)
    reading = (
        f"Best change first. The interval is for one {words.unit} chosen beforehand. The band "
        f"allows for looking at all of them, and only it makes a change clear."
    )
    parts += [
        Heading(f"Each {words.unit} over {counted(first, words.period)}"),
        Text(reading, "note"),
        Table(areas_table(result, "unit", first), most_rows=400),
    ]
    return Section(f"Results by {words.unit}", parts)


def _checks(checks: Sequence[Check]) -> Section:
    parts: list[Part] = [Text(f"{checks_finding(checks)}.")]
    for check in sorted(checks, key=lambda check: check.verdict != "fail"):
        measured = "" if pd.isna(check.number) else f" ({check.measure}: {number(check.number)})"
        lead = f"{_VERDICTS[check.verdict]}: {check.title}."
        parts.append(Text(check.sentence + measured, check.verdict, lead))
    names = {check.name for check in checks}
    if absent := [f"the {words}" for name, words in _SLOW_CHECKS.items() if name not in names]:
        parts.append(Text(f"Not run for this report: {listed(absent)}.", "note"))
    return Section("Checks", parts)


def _assumptions(result: Result) -> Section:
    clauses = sentences.assumptions(result, max(result.policies))
    words = Words.of(result.dataset.panel)
    clauses += [
        f"every {words.unit} that is not pinned had some chance of getting {words.treatment}, "
        "and of not getting it",
        f"to act on the rule: {words.treatment} will work in future as it did in these data",
    ]
    opening = "The estimates hold only if these do. A check can expose a fault, not rule one out."
    return Section("Assumptions", [Text(opening), Items([f"{capitalised(c)}." for c in clauses])])


def _order_tests(result: Result) -> Section:
    heading, sentence = order_finding(result)
    tables = [Table(order_table(result))] if len(result.order_tests) else []
    return Section("Order tests", [Text(sentence, lead=f"{heading}."), *tables])


def _propensity(result: Result) -> Section:
    treatment = result.dataset.panel.treatment_name
    overlap = figures_propensity.overlap_figure(result.overlap)
    calibration = figures_propensity.calibration_figure(result.calibration)
    parts: list[Part] = []
    if known := result.settings.propensity.known:
        parts.append(Text(f"The chances of {treatment} are given in column '{known}'."))
    else:
        parts.append(Text(f"A logistic regression gives each row its chance of {treatment}."))
        parts.append(Table(with_plain_headings(result.propensity)))
    parts.append(
        Pair(Chart("overlap", "Overlap", overlap), Chart("calibration", "Calibration", calibration))
    )
    if len(result.balance):
        title = "Balance between treated and untreated rows. The aim is under 0.1"
        parts.append(Chart("balance", title, figures_propensity.balance_figure(result.balance)))
        parts.append(Table(with_plain_headings(result.balance)))
    return Section("Propensity and balance", parts)


def describe_data(result: Result) -> str:
    panel, words = result.dataset.panel, Words.of(result.dataset.panel)
    first, last = (str(period).removesuffix(" 00:00:00") for period in panel.periods[[0, -1]])
    units, periods = (
        counted(len(panel.units), words.unit),
        counted(len(panel.periods), words.period),
    )
    return f"{units} over {periods}, {first} to {last}"


def _data(result: Result) -> Section:
    notes = [
        Text(note.text, lead=f"{label}.")
        for kind, label in _NOTE_KINDS.items()
        for note in result.notes
        if note.kind == kind
    ]
    untouched = [Text("Nothing was guessed, repaired, dropped or clipped.")]
    return Section("Data and repairs", [Text(f"{describe_data(result)}."), *(notes or untouched)])


def _settings(result: Result) -> Section:
    settings, estimator = result.settings, result.estimator
    in_force = {
        "seed": settings.seed,
        "propensity.clip": settings.propensity.clip,
        **settings.policy.model_dump(include={"kind", "stochastic", "pin"}),
        **estimator.model_dump(),
        **settings.order_test.model_dump(),
    }
    defaults = ", ".join(f"{key} = {value}" for key, value in in_force.items())
    versions = [f"spatpolicy {__version__}", f"Python {platform.python_version()}"]
    versions += [f"{name} {metadata.version(name)}" for name in _LIBRARIES]
    return Section(
        "Settings and versions",
        [
            Code(write_toml(settings.to_dict())),
            Text(f"{defaults}.", "note", "In force, defaults included:"),
            Text(f"{', '.join(versions)}.", "note", "Versions:"),
            Text(dataset_digest(result.dataset)[:16], "note", "Fingerprint of the data:"),
        ],
    )
