import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from spatpolicy_core.inputs.panel import Dataset, Panel
from spatpolicy_core.presentation.figures import data as data_figures


def panel_of(treatment, units=None, **options):
    treatment = np.array(treatment, float)
    units = units or [f"u{number}" for number in range(treatment.shape[1])]
    columns = {"aid": treatment, "y": 10 * treatment}
    return Panel(tuple(units), pd.RangeIndex(len(treatment)), columns, "aid", "y", **options)


def test_the_grid_keeps_each_row_with_its_name():
    panel = panel_of([[0, 1, 1], [0, 0, 1]], ["<b>a", "007", "c"], groups=("N", "S", "N"))
    (grid,) = data_figures.treatment_grid(panel)[0].data
    rows = list(zip(grid.y, grid.z.tolist(), strict=True))
    assert rows == [("c", [1, 1]), ("&lt;b&gt;a", [0, 0]), ("007", [1, 0])]


def test_a_large_grid_is_averaged_and_says_so():
    treatment = np.tile([[1], [0]], (300, 801))
    figure, caption = data_figures.treatment_grid(panel_of(treatment))
    np.testing.assert_array_equal(figure.data[0].z, np.full((267, 300), 0.5))
    assert "mean of 3 units over 2 periods" in caption


def test_series_and_table_are_means_over_the_right_axis():
    panel = panel_of([[0, 1, 1, 0], [0, 0, 1, 0]])
    treated, outcome = data_figures.series_figures(panel)
    assert (list(treated.data[0].y), list(outcome.data[0].y)) == ([0.5, 0.25], [5, 2.5])
    links = csr_array(([1.0] * 4, ([0, 0, 1, 2], [1, 2, 0, 0])), shape=(4, 4))
    table = data_figures.unit_table(Dataset(panel, neighbours=links))
    assert table["treated"].tolist() == [0, 0.5, 1, 0]
    assert table["neighbours"].tolist() == ["u1, u2", "u0", "u0", ""]
