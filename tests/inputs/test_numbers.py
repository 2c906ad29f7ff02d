import numpy as np
import pytest

from tests.inputs.tables import clean_frame, csv, load, notes, refusal, remedied


def table(cells, sep=",", **columns):
    frame = clean_frame(("A",), len(cells)).drop(columns="budget")
    return csv(frame.assign(x=cells, **columns), sep=sep)


def read(cells, sep=",", **columns):
    return load(table(cells, sep, **columns)).panel.columns["x"][:, 0].tolist()


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,5", "2", "-0,25"], [1.5, 2, -0.25]),
        (["1,234.5", "1,234,567", "12"], [1234.5, 1234567, 12]),
        (["1.234,5", "1.234", "12"], [1234.5, 1234, 12]),
        (["1.234.567", "1.234", "12"], [1234567, 1234, 12]),
        (["1 234,567", "1\xa0234", "1\u202f000"], [1234.567, 1234, 1000]),
        (["1'234.5", "12’000", "1"], [1234.5, 12000, 1]),
        (["12,34,567", "1,000", "1"], [1234567, 1000, 1]),
        (["$1,200.50", "-$3", "($4.00)", "$ (5)", "$-6"], [1200.5, -3, -4, -5, -6]),
        (["3,50 €", "€ 2", "-1 €"], [3.5, 2, -1]),
        (["USD 3.5", "2 USD"], [3.5, 2]),
        (["12%", "3.5 %"], [12, 3.5]),
        (["−3", "+4", "5-", "'6"], [-3, 4, -5, 6]),
        (["1e3", "2.5E-1", ".5", "5."], [1000, 0.25, 0.5, 5]),
        (["1,5E+03", "2"], [1500, 2]),
        (["١٢", "٣٫٥", "１．５"], [12, 3.5, 1.5]),
        (["0,125", "1,234"], [0.125, 1.234]),
        (["Yes", "no", "TRUE", "n", "1"], [1, 0, 1, 0, 1]),
    ],
)
@pytest.mark.parametrize("sep", [",", ";"])
def test_written_numbers(cells, expected, sep):
    assert read(cells, sep) == expected


def test_the_usual_spellings_of_missing():
    blanks = ["", " ", "NA", "n/a", "NaN", "NULL", ".", "..", "-", "#N/A", "None", "missing"]
    np.testing.assert_equal(read(["1.5", *blanks]), [1.5] + [np.nan] * len(blanks))


def test_own_codes_for_missing():
    dataset = load(table(["1", "-99", "refused", "-99.0"]), missing_values=[-99, "Refused"])
    np.testing.assert_equal(dataset.panel.columns["x"][:, 0], [1, np.nan, np.nan, np.nan])


def test_three_digits_after_a_mark_are_settled_by_other_columns():
    assert read(["1.234", "987"], ";", y=["0,5", "1"]) == [1234, 987]
    assert read(["1.234", "987"], ";", y=["0.5", "1"]) == [1.234, 987]
    assert read(["1,234", "987"], ";", y=["0,5", "1"]) == [1.234, 987]
    assert read(["1,234", "987"], ",", y=["0,5", "1"]) == [1.234, 987]


def test_a_comma_separated_file_has_decimal_points_and_says_so():
    assert read(["1.234", "987"]) == [1.234, 987]
    assert "'1,234' read as 1234" in notes(load(table(["1,234", "987"])))


@pytest.mark.parametrize(("cell", "sep"), [("1.234", ";"), ("1,234", ";"), ("1.234", "\t")])
def test_a_true_doubt_names_the_setting(cell, sep):
    content = table([cell, "987"], sep)
    assert f"'{cell}' could" in str(refusal(content))
    assert "'data.decimal'" in str(refusal(content))
    assert remedied(content, f"Read '{cell}' as 1234").panel.columns["x"][0, 0] == 1234
    assert remedied(content, f"Read '{cell}' as a decimal").panel.columns["x"][0, 0] == 1.234


@pytest.mark.parametrize("cells", [["1.5", "2.5", "3,5"], ["$1", "$2", "€3"], ["1", "2", "<5"]])
def test_a_stray_value_is_refused_in_the_outcome_and_flagged_elsewhere(cells):
    assert f"'{cells[2]}' in row 4" in str(refusal(table(cells), outcome="x"))
    assert "read as categories" in notes(load(table(cells)))


def test_infinity_is_refused_in_the_outcome_and_blank_elsewhere():
    content = table(["1.5", "2", "-Inf"])
    assert "'-Inf' in row 4" in str(refusal(content, outcome="x"))
    np.testing.assert_equal(load(content).panel.columns["x"][:, 0], [1.5, 2, np.nan])
    assert "read as blank" in notes(load(content))


def test_codes_and_categories_stay_text():
    assert read(["01", "02", "10"]) == ["01", "02", "10"]
    assert read(["none", "Cash", "cash ", "cash", "NA"]) == ["none", "cash", "cash", "cash", None]
