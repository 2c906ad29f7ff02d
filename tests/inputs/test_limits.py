import gzip
import io
import tracemalloc

import pytest

from spatpolicy_core.errors import DataError
from spatpolicy_core.inputs import limits
from spatpolicy_core.inputs.files import FolderFiles, MemoryFiles
from tests.inputs.tables import clean_frame, csv, refusal, zipped

FRAME = clean_frame()


def test_the_limits_are_above_real_use():
    assert limits.MAX_FILE_BYTES >= 200 * limits.MEGABYTE
    limits.check_table_size("events", 10_000_000, 20)
    limits.check_grid_size(3143, 3650, 10)


@pytest.mark.parametrize(
    ("limit", "value", "said"),
    [
        ("MAX_FILE_BYTES", 100, "limit for one file"),
        ("MAX_ROWS", 17, "18 rows, and the limit is 17"),
        ("MAX_COLUMNS", 4, "5 columns"),
        ("MAX_CELLS", 89, "90 cells"),
        ("MAX_UNITS", 2, "names 3 units"),
        ("MAX_PERIODS", 5, "span 6 periods"),
        ("MAX_GRID", 17, "3 units by 6 periods"),
    ],
)
def test_each_limit_is_enforced(monkeypatch, limit, value, said):
    monkeypatch.setattr(limits, limit, value)
    parquet = io.BytesIO()
    FRAME.to_parquet(parquet)
    assert said in str(refusal(csv(FRAME)))
    assert said in str(refusal(parquet.getvalue()))


@pytest.mark.parametrize("pack", [lambda text: zipped({"a.csv": text}), gzip.compress])
def test_an_archive_past_the_limit_is_not_unpacked_into_memory(monkeypatch, pack):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 16 * limits.MEGABYTE)
    content = pack(bytes(20 * limits.MEGABYTE))
    tracemalloc.start()
    try:
        assert "unpacks to more than" in str(refusal(content))
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 8 * limits.MEGABYTE


def test_files_on_disk(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "panel.csv").write_bytes(b"x")
    files = FolderFiles(tmp_path)
    assert files.read("in/panel.csv") == files.read("in\\panel.csv") == b"x"
    with pytest.raises(DataError, match=r"Did you mean 'panel\.csv'"):
        files.read("in/pannel.csv")
    with pytest.raises(DataError, match="is a folder"):
        files.read("in")


def test_an_uploaded_name_never_reaches_the_disk(tmp_path):
    (tmp_path / "panel.csv").write_bytes(b"x")
    with pytest.raises(DataError, match="has no file"):
        MemoryFiles({}).read(str(tmp_path / "panel.csv"))
