import datetime
import io

import numpy as np
import pandas as pd
import pytest
import rdata
import xlsxwriter

from spatpolicy_core.inputs.files import MemoryFiles
from spatpolicy_core.inputs.reading import list_members, list_sheets
from tests.inputs.tables import (
    assert_same,
    clean_frame,
    csv,
    load,
    notes,
    refusal,
    remedied,
    written,
    zipped,
)

FRAME = clean_frame(("007", "Südtirol", "بغداد"))


def workbook(sheets, **options):
    content = io.BytesIO()
    with pd.ExcelWriter(content, engine="xlsxwriter") as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, **options)
    return content.getvalue()


def r_file(folder, objects, **options):
    path = folder / "table"
    (rdata.write_rda if isinstance(objects, dict) else rdata.write_rds)(path, objects, **options)
    return path.read_bytes()


def for_r(frame):
    return frame.astype({"week": str}).astype(dict.fromkeys(["district", "week"], "string[python]"))


FORMS = {
    "excel": lambda _: workbook({"Data": FRAME}, index=False),
    "excel with an index, off the corner": lambda _: workbook({"D": FRAME}, startrow=3, startcol=2),
    "excel with merged names": lambda _: workbook({"D": FRAME.set_index(["district", "week"])}),
    "excel with other sheets": lambda _: workbook(
        {"Empty": pd.DataFrame(), "Codes": FRAME[["district", "aid"]], "Data": FRAME}, index=False
    ),
    "stata": lambda _: written(FRAME.to_stata, write_index=False, version=118),
    "parquet": lambda _: written(FRAME.to_parquet),
    "parquet with an index": lambda _: written(FRAME.set_index(["week", "district"]).to_parquet),
    "rda": lambda folder: r_file(folder, {"panel": for_r(FRAME), "n": np.arange(3.0)}),
    "rds": lambda folder: r_file(folder, for_r(FRAME), compression="xz"),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_format_equals_the_clean_table_also_in_a_zip(form, tmp_path):
    content = FORMS[form](tmp_path)
    assert_same(load(content), FRAME)
    assert_same(load(zipped({"folder/panel.dat": content})), FRAME)


@pytest.mark.parametrize("form", ["excel", "stata", "parquet", "rda"])
def test_a_file_cut_short_gets_a_message(form, tmp_path):
    content = FORMS[form](tmp_path)
    assert "cut short" in str(refusal(content[: len(content) // 2]))


def test_two_suitable_sheets_or_members_need_a_choice():
    other = FRAME.assign(attacks=1)
    book = workbook({"2023": other, "2024": FRAME}, index=False)
    assert "'data.sheet'" in str(refusal(book))
    assert_same(remedied(book, "Read '2024'"), FRAME)
    assert_same(load(book, sheet=2024), FRAME)
    assert "no sheet '2025'" in str(refusal(book, sheet="2025"))
    archive = zipped({"x/old.csv": csv(other), "x/new.xlsx": book})
    assert "'data.member'" in str(refusal(archive))
    assert_same(load(archive, member="new.xlsx", sheet="2024"), FRAME)
    files = MemoryFiles({"a": archive, "b": csv(FRAME)})
    assert list_members(files, "a") == ["x/new.xlsx", "x/old.csv"]
    assert list_sheets(files, "a", "x/new.xlsx") == ["2023", "2024"]
    assert list_members(files, "b") == list_sheets(files, "b") == []


def test_a_sheet_may_mix_stored_numbers_with_typed_ones():
    frame = FRAME.astype({"budget": object, "week": object})
    frame.loc[:2, "budget"] = [1.234, "2,5", "n/a"]
    frame.loc[:1, "week"] = ["1 Jan 2024", datetime.date(2024, 1, 8)]
    panel = load(workbook({"Data": frame}, index=False)).panel
    np.testing.assert_equal(panel.columns["budget"][:4, 0], [1.234, 2.5, np.nan, 3000.75])


def test_a_stray_cell_far_away_is_refused_before_the_sheet_is_loaded():
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, list(FRAME.columns))
        sheet.write("XFD20000", "stray")
    assert "20,000 rows by 16,384 columns" in str(refusal(content.getvalue()))


def test_stata_labels_name_units_but_leave_yes_no_codes_and_partly_labelled_counts():
    frame = clean_frame((1, 2, 3))
    labels = {
        "district": {1: "Alder", 2: "Birch", 3: "Cedar"},
        "aid": {0: "No aid", 1: "Some aid"},
        "attacks": {10: "Not known"},
    }
    dataset = load(written(frame.to_stata, write_index=False, value_labels=labels))
    assert_same(dataset, clean_frame())
    assert "10 is labelled 'Not known'" in notes(dataset)


def test_stata_weeks_run_across_the_new_year():
    weeks = pd.to_datetime(["2023-12-10", "2023-12-17", "2023-12-24", "2024-01-01", "2024-01-08"])
    frame = clean_frame(weeks=5).assign(week=np.tile(weeks, 3))
    panel = load(written(frame.to_stata, write_index=False, convert_dates={"week": "tw"})).panel
    assert (list(panel.periods), panel.period_word) == (list(weeks), "week")


def test_frames_of_any_column_type_agree_and_are_not_changed():
    frame = clean_frame()
    before = frame.copy()
    for other in (
        frame.convert_dtypes(),
        frame.convert_dtypes(dtype_backend="pyarrow"),
        frame.astype(object),
        frame.astype(str),
        frame.astype("category"),
        frame.astype({"aid": bool}),
        frame.set_index(["district", "week"]),
        frame.assign(week=frame["week"].dt.to_period("W")),
        frame.assign(week=frame["week"].dt.date),
        frame.assign(week=frame["week"].dt.tz_localize("Asia/Baghdad")),
        frame.set_axis([0] * len(frame)),
    ):
        assert_same(load(other), frame)
    pd.testing.assert_frame_equal(frame, before)


def test_a_column_with_a_list_in_it_is_left_out():
    assert "text: 'tags'" in notes(load(clean_frame().assign(tags=["a"] * 17 + [["b"]])))


def test_columns_named_type_or_geometry_are_harmless():
    import geopandas

    frame = clean_frame().assign(type="rural", geometry="flat")
    assert load(csv(frame)).panel.columns["geometry"][0, 0] == "flat"
    points = geopandas.points_from_xy(frame["aid"], frame["attacks"])
    dataset = load(geopandas.GeoDataFrame(frame.drop(columns="geometry"), geometry=points))
    assert dataset.panel.columns["type"][0, 0] == "rural"
    assert "neither numbers nor text: 'geometry'" in notes(dataset)
