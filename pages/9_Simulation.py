"""What a study of this size could detect, and the paper's experiments on invented data."""

from pages.components import shell
from pages.components.controls import pick_one
from pages.components.simulation.experiments import show_experiments
from pages.components.simulation.power import show_power

session = shell.start("Simulation")
views = {"power": "What could my study detect?", "experiments": "The paper's experiments"}
if pick_one("Question", views, key="simulation:view") == "power":
    show_power(session)
else:
    show_experiments(session)
