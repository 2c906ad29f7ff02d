import json

import pytest

PAGE = "pages/9_Simulation.py"


def traces(app):
    return [trace["name"] for trace in json.loads(app.get("plotly_chart")[0].proto.spec)["data"]]


@pytest.fixture
def experiments(open_page):
    app = open_page(PAGE)
    app.session_state["simulation:view"] = "experiments"
    app.run()
    app.number_input(key="simulation:datasets").set_value(2)
    app.number_input(key="simulation:rules").set_value(20)
    return app.multiselect(key="simulation:periods").set_value(["50"]).run()


def test_the_power_analysis_answers_for_the_open_study(open_page, page_text):
    app = open_page(PAGE, run=True)
    assert "With its 60 weeks, this study has a chance of 80%" in page_text(app)
    assert "To reach 80% would take about" in page_text(app)
    assert app.dataframe[0].value["Weeks of data"].iloc[0] == 60
    app.number_input[0].set_value(90).run()
    assert "the weeks at hand are enough" in page_text(app)
    app.number_input[0].set_value(0).run()
    assert not app.exception
    assert "other than 0" in page_text(app)


def test_each_experiment_runs_without_a_result(experiments, page_text, press):
    for kind, words, trace in (
        ("evaluation", "the typical error ran from", "Hajek, order 2"),
        ("learning", "fell short of the best possible", "Standard IPW"),
        ("order-test", "the test found an interaction", "No interaction"),
    ):
        experiments.session_state["simulation:kind"] = kind
        app = press(experiments.run(), "Run the experiment")
        assert "With 10 units and 50 periods" in page_text(app)
        assert words in page_text(app)
        assert trace in traces(app)
        assert app.dataframe[0].value["Data sets"].max() == 2


def test_a_grid_that_cannot_run_says_why(experiments, page_text):
    app = experiments.multiselect(key="simulation:periods").set_value([]).run()
    assert "Choose at least one" in page_text(app)
    app.session_state["simulation:periods"] = ["3"]
    assert "greater than or equal to 10" in page_text(app.run())
    assert not app.exception
