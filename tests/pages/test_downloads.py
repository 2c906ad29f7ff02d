import io
import json
import zipfile

import pytest
import streamlit as st

from spatpolicy_core.inputs.files import MemoryFiles
from spatpolicy_core.presentation.exports.bundle import open_bundle
from spatpolicy_core.study import Study

QUICK = {"policy.horizons": [1], "estimator.order": 1}


@pytest.fixture
def offered(monkeypatch):
    """What each download button would make when pressed, by file name."""
    makers, real = {}, st.download_button

    def record(label, data, file_name=None, *rest, **options):
        makers[file_name] = data
        return real(label, data, file_name, *rest, **options)

    monkeypatch.setattr(st, "download_button", record)
    return makers


def test_each_button_makes_its_file_after_the_script_has_ended(open_page, offered):
    app = open_page("pages/8_Decide.py", run=True, changes=QUICK)

    def members(name):
        return zipfile.ZipFile(io.BytesIO(offered[name]())).namelist()

    assert b"Values by horizon" in offered["report.html"]()
    assert {"values.csv", "next_list.csv"} <= set(members("tables.zip"))
    assert "xl/workbook.xml" in members("results.xlsx")
    assert "outcome_h1.png" in members("figures.zip")
    assert len(json.loads(offered["results.geojson"]())["features"]) == 12
    assert offered["results.gpkg"]().startswith(b"SQLite")
    settings, files = open_bundle(offered["bundle.zip"](), "bundle.zip")
    rerun = Study.from_files(settings, MemoryFiles(files)).run()
    assert rerun.values.equals(app.session_state["session"].current_result().values)


def test_map_layers_are_not_offered_without_boundaries(open_page, offered):
    changes = QUICK | {"data.boundaries": None, "data.boundary_key": None}
    open_page("pages/8_Decide.py", run=True, changes=changes)
    assert "report.html" in offered
    assert not {"results.geojson", "results.gpkg"} & offered.keys()
