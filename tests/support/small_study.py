"""A study that runs in a moment: 12 square districts in 3 provinces, over 60 weeks."""

import json

import numpy as np
import pandas as pd

COLUMNS, ROWS, WEEKS = 4, 3, 60


def make_small_study():
    """The settings and the files."""
    names = [f"District {letter}" for letter in "ABCDEFGHIJKL"]
    recent = [{"column": "aid", "lag": 1}, {"column": "attacks", "lag": 1, "transform": "log1p"}]
    settings = {
        "format": 1,
        "title": "Small study",
        "data": {
            "panel": "panel.csv",
            "unit": "district",
            "period": "week",
            "treatment": "aid",
            "outcome": "attacks",
            "group": "province",
            "boundaries": "districts.geojson",
            "boundary_key": "name",
        },
        "propensity": {"covariates": ["troops", *recent]},
        "policy": {"goal": "minimize", "covariates": recent[1:], "horizons": [1, 2], "starts": 1},
        "order_test": {"candidates": 50, "draws": 100},
    }
    return settings, {"panel.csv": _panel(names), "districts.geojson": _squares(names)}


def _panel(names):
    random = np.random.default_rng(0)
    attacks, weeks = np.zeros(len(names)), []
    for week in pd.date_range("2021-01-04", periods=WEEKS, freq="7D"):
        troops = random.normal(size=len(names)).round(2)
        aid = random.random(len(names)) < 1 / (
            1 + np.exp(0.8 - 0.4 * np.log1p(attacks) - troops / 3)
        )
        attacks = random.poisson(2.5 + 0.2 * attacks - 1.2 * aid)
        provinces = np.repeat(["South", "Centre", "North"], COLUMNS)
        columns = {"aid": aid.astype(int), "attacks": attacks, "troops": troops}
        weeks.append(
            pd.DataFrame({"district": names, "province": provinces, "week": week, **columns})
        )
    return pd.concat(weeks).to_csv(index=False).encode()


def _squares(names):
    features = []
    for index, name in enumerate(names):
        x, y = 20 + index % COLUMNS, 10 + index // COLUMNS
        ring = [[x, y], [x + 1, y], [x + 1, y + 1], [x, y + 1], [x, y]]
        shape = {"type": "Polygon", "coordinates": [ring]}
        features.append({"type": "Feature", "properties": {"name": name}, "geometry": shape})
    return json.dumps({"type": "FeatureCollection", "features": features}).encode()
