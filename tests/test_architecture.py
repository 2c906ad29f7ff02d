import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).parent.parent


def test_the_page_lists_the_layers_that_are_enforced():
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]
    enforced = [layer.split(" | ") for layer in contracts["contracts"][0]["layers"]]
    first_cells = re.findall(r"^\| (`.*?) \|", (ROOT / "docs/architecture.md").read_text(), re.M)
    assert [["__main__"], *(re.findall(r"`(\w+)`", cell) for cell in first_cells)] == enforced
