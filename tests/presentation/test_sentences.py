import math
from dataclasses import replace

import pytest

from spatpolicy_core.inputs.files import MemoryFiles
from spatpolicy_core.inputs.words import Words
from spatpolicy_core.presentation.words import answers as pages
from spatpolicy_core.presentation.words.finding import assumptions, finding, short_finding
from spatpolicy_core.settings import Settings, parse, with_changes
from spatpolicy_core.study import Study
from tests.support.small_study import make_small_study


@pytest.fixture(scope="module")
def result():
    settings, files = make_small_study()
    return Study.from_files(settings, MemoryFiles(files)).run()


@pytest.fixture
def told(result):
    """The result with its settings and its held-out numbers overwritten."""

    def make(changes=None, observed=4.0, change=-1.0, low=-1.5, high=-0.5, needed=30.0):
        values = result.values.assign(
            observed=observed, change=change, ci_low=low, ci_high=high, periods_needed=needed
        )
        values = values.astype(dict.fromkeys(["change", "ci_low", "ci_high"], float))
        values.loc[values["basis"] == "in_sample", ["change", "ci_low", "ci_high"]] = -3, -3.5, -2.5
        settings = parse(Settings, with_changes(result.settings.to_dict(), changes or {}))
        return replace(result, values=values, settings=settings, steps=result.steps.assign(order=1))

    return make


def test_a_gain_is_one_sentence_with_units_interval_percentage_and_assumptions(told):
    sentence = finding(told())
    assert "lowered attacks by 1 per district and week (95% interval 0.5 to 1.5)" in sentence
    assert "25% of the 4 observed" in sentence
    assert "assuming that the covariates capture what drove aid" in sentence
    assert ". " not in sentence and "optimistic" not in sentence
    assert short_finding(told()) == "The learned rule would have lowered attacks by about 25%"


@pytest.mark.parametrize(
    ("goal", "sign", "verb", "harm"),
    [
        ("minimize", -1, "lowered", False),
        ("minimize", 1, "raised", True),
        ("maximize", 1, "raised", False),
        ("maximize", -1, "lowered", True),
    ],
)
def test_harm_depends_on_the_goal(told, goal, sign, verb, harm):
    result = told({"policy.goal": goal}, change=sign, low=sign - 0.5, high=sign + 0.5)
    assert f"{verb} attacks by 1 " in finding(result)
    assert ("made things worse" in finding(result)) == harm
    assert ("harm" in short_finding(result)) == harm


def test_an_interval_over_zero_says_how_many_periods_would_tell(told):
    sentence = finding(told(low=-2.5, high=0.5, needed=437))
    assert sentence.startswith("The data cannot tell")
    assert "−1 per district and week (95% interval −2.5 to +0.5), or −25%" in sentence
    assert "roughly 440 weeks of data, against the present 60" in sentence


@pytest.mark.parametrize("needed", [1e7, math.inf, math.nan])
def test_a_hopeless_length_is_not_quoted(told, needed):
    assert "even 6,000 weeks" in finding(told(change=1e-9, low=-1, high=1, needed=needed))


def test_an_unclear_finding_says_what_else_would_help(told):
    unclear = told(high=0.5)
    alone = replace(unclear, dataset=replace(unclear.dataset, neighbours=None))
    assert "Add boundaries" in pages.precision_advice(alone)
    assert "default method" in pages.precision_advice(told({"estimator.method": "hajek"}, high=0.5))
    assert "shorter horizon" in pages.precision_advice(unclear, 2)
    assert pages.precision_advice(unclear) == pages.precision_advice(told(), 2) == ""


def test_an_interval_that_ends_at_zero_is_no_gain(told):
    assert short_finding(told(high=0.0)).startswith("The data cannot tell")


@pytest.mark.parametrize("observed", [0.0, -2.0])
def test_no_percentage_of_a_mean_of_zero_or_below(told, observed):
    result = told(observed=observed)
    assert "%" not in finding(result).replace("95%", "") + short_finding(result)
    assert "lowered attacks by about 1" in short_finding(result)


def test_in_sample_is_quoted_only_without_held_out_and_called_optimistic(told):
    result = told({"validation.held_out": False})
    assert "by 3 per" in finding(result)
    for sentence in (finding(result), short_finding(result), pages.estimate_line(result)):
        assert "optimistic" in sentence


def test_longer_horizons_say_what_is_added_up(told):
    assert "per district over 2 weeks" in finding(told(), 2)
    assert "in the last of 2 weeks" in finding(told({"estimator.outcome": "final"}), 2)


@pytest.mark.parametrize(
    ("changes", "gained", "lost"),
    [
        ({"propensity.known": "troops"}, "given chances", "covariates"),
        ({"estimator.blocks": "group"}, "one province", "independently"),
        ({"estimator.reach": 2}, "2 borders", "1 border"),
        ({"estimator.spillover": "own"}, "within the district", "border"),
        ({"estimator.method": "ipw"}, "independently", "add up"),
    ],
)
def test_assumptions_follow_the_settings(told, changes, gained, lost):
    clauses = " ".join(assumptions(told(changes)))
    assert gained in clauses and lost not in clauses
    assert lost in " ".join(assumptions(told()))


@pytest.mark.parametrize(
    ("column", "plural"), [("County_FIPS", "counties"), ("ADM2_EN", "units"), ("estate", "units")]
)
def test_a_code_is_not_used_as_a_noun(result, column, plural):
    assert Words.of(replace(result.dataset.panel, unit_name=column)).units == plural


def test_the_map_sentence_counts_clear_and_eventless_units(result):
    units = result.units.assign(clear=False, status="estimated")
    assert pages.map_finding(replace(result, units=units), 1).startswith("No single district")
    units.loc[units["unit"].isin(["District A", "District B"]), ["clear", "change"]] = True, -1.0
    units.loc[units["unit"] == "District C", ["clear", "change"]] = True, 2.0
    units.loc[units["unit"] == "District D", "status"] = "no events"
    marked = replace(result, units=units)
    assert "fall in 2 and rise in 1" in pages.map_finding(marked, 1)
    assert "1 district had no events" in pages.map_finding(marked, 1)
    eventless = pages.unit_finding(marked, "District D", 1)
    assert "no events" in eventless and "interval" not in eventless


def test_pinned_units_are_counted_once(result):
    pinned = result.units["unit"].map({"District A": "never", "District B": "never"}).fillna("")
    sentence = pages.pinned_finding(replace(result, units=result.units.assign(pinned=pinned)))
    assert "never treats 2 districts" in sentence and "always" not in sentence
    assert pages.pinned_finding(result) == ""


def test_the_order_sentence_follows_the_test(result):
    def heading_and_text(order, p_value):
        tests = result.order_tests.assign(order=order, p_value=p_value)
        return " ".join(pages.order_finding(replace(result, order_tests=tests)))

    assert heading_and_text(1, 0.4).startswith("No sign")
    assert "p-value under 0.01). The estimates therefore use order 2" in heading_and_text(2, 0.0)


def test_widths_are_compared_either_way(told):
    default, published = told(), told(low=-1001, high=999)
    assert "2,000 times wider over 1 week" in pages.width_comparison(default, published)
    assert "2,000 times narrower" in pages.width_comparison(published, default)
    assert "cannot be compared" in pages.width_comparison(default, told(low=math.nan))
