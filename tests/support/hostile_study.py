"""The small study, with names that would do harm anywhere they were not kept as text."""

import io
import json
from functools import cache

import pandas as pd

from spatpolicy_core.inputs.files import MemoryFiles
from spatpolicy_core.study import Study
from tests.support.small_study import make_small_study

NAMES = [
    "<img src=x onerror=alert(1)>",
    "**x**",
    "=1+1",
    "</title></svg><script>alert(1)</script>",
    '"><b id=bold>',
    r"$\frac{$ {{ 7*7 }}",
    "@SUM(A1)",
    "بغداد",
    "北京",
    "007",
]
OUTCOME = "<i>attacks</i>"
COVARIATE = "=troops<u>"
GROUP = "<s>South</s>"


def make_hostile_study():
    settings, files = make_small_study()
    renamed = dict(zip((f"District {letter}" for letter in "ABCDEFGHIJ"), NAMES, strict=True))
    panel = pd.read_csv(io.BytesIO(files["panel.csv"])).replace(renamed | {"South": GROUP})
    panel = panel.rename(columns={"attacks": OUTCOME, "troops": COVARIATE})
    shapes = json.loads(files["districts.geojson"])
    for fields in (feature["properties"] for feature in shapes["features"]):
        fields["name"] = renamed.get(fields["name"], fields["name"])
    text = json.dumps(settings).replace('"attacks"', f'"{OUTCOME}"')
    settings = json.loads(text.replace('"troops"', f'"{COVARIATE}"'))
    return settings | {"title": NAMES[3], "description": NAMES[0]}, {
        "panel.csv": panel.to_csv(index=False).encode(),
        "districts.geojson": json.dumps(shapes).encode(),
    }


@cache
def hostile_study():
    settings, files = make_hostile_study()
    return Study.from_files(settings, MemoryFiles(files))


@cache
def hostile_result():
    return hostile_study().run()
