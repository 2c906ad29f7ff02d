"""The small study with names that a careless page would read as markup or as a formula."""

import io
import json

import pandas as pd

from tests.support.small_study import make_small_study

TAG, BOLD, FORMULA = "<img src=x onerror=alert(1)>", "**x**", "=1+1"
UNITS = {
    "District A": TAG,
    "District B": BOLD,
    "District C": FORMULA,
    "District D": "@@=alert(1)",
    "District E": "بغداد :smile: [a](b)",
}
GROUPS = {"South": TAG, "Centre": BOLD, "North": FORMULA}
COLUMNS = {
    "attacks": TAG,
    "aid": BOLD,
    "troops": FORMULA,
    "district": "<b>district</b>",
    "province": "![province](x)",
}


def make_awkward_study():
    """The settings and the files."""
    settings, files = make_small_study()
    panel = pd.read_csv(io.BytesIO(files["panel.csv"]))
    panel = panel.replace({"district": UNITS, "province": GROUPS}).rename(columns=COLUMNS)
    settings, shapes = json.dumps(settings), files["districts.geojson"].decode()
    for old, new in (COLUMNS | UNITS).items():
        settings = settings.replace(json.dumps(old), json.dumps(new))
        shapes = shapes.replace(json.dumps(old), json.dumps(new))
    files = {"panel.csv": panel.to_csv(index=False).encode(), "districts.geojson": shapes.encode()}
    return {**json.loads(settings), "title": f"{TAG} {BOLD}"}, files
