import pandas as pd
import pytest

from spatpolicy_core.cli import main
from spatpolicy_core.settings import write_toml
from tests.support.small_study import make_small_study


def test_simulate_writes_its_tables_and_resumes(tmp_path, capsys):
    command = ["simulate", "order-test", "--out", str(tmp_path), "--periods", "20,50"]
    command += ["--interactions", "-10", "--datasets"]
    assert main([*command, "2"]) == 0
    assert main([*command, "3"]) == 0
    assert "4 data sets came from an earlier run" in capsys.readouterr().out
    summary = pd.read_csv(tmp_path / "order-test.csv")
    assert summary[["interaction", "periods", "datasets"]].to_numpy().tolist() == [
        [-10, 20, 3],
        [-10, 50, 3],
    ]
    assert summary["published"].iloc[1] == 0.045
    assert len(pd.read_csv(tmp_path / "order-test-runs.csv")) == 6


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["learning", "--units", "ten"], "'units[1]'"), (["guess"], "order-test")],
)
def test_a_wrong_argument_is_one_line(tmp_path, capsys, arguments, words):
    assert main(["simulate", *arguments, "--out", str(tmp_path / "out")]) != 0
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line
    assert not (tmp_path / "out").exists()


def test_power_answers_both_questions(tmp_path, capsys):
    settings, files = make_small_study()
    for name, content in {**files, "study.toml": write_toml(settings).encode()}.items():
        (tmp_path / name).write_bytes(content)
    assert main(["power", str(tmp_path / "study.toml"), "--change", "0.05", "--chance", "0.9"]) == 0
    printed = capsys.readouterr().out
    assert "With its 60 weeks, this study has a chance of 90%" in printed
    assert "To reach 90% would take about" in printed
