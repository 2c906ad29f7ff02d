"""A budget, next period's list, what it takes to defend that list, and the report."""

import streamlit as st

from pages.components import jobs, messages, shell
from pages.components.charts import show_heading
from pages.components.controls import pick_horizon, pick_one
from pages.components.decide.budget import show_budget
from pages.components.decide.comparisons import finished_sections, show_comparison
from pages.components.decide.views import show_list, show_saved_policy
from pages.components.downloads import show_downloads
from pages.components.headline import all_checks, show_failed_checks
from spatpolicy_core.presentation.report.comparisons import TITLES
from spatpolicy_core.study import Study

session = shell.start("Decide")
show_budget(session)
# Drawn before the result is asked for, because a saved policy needs no run.
answer = st.container()
with st.expander("Apply a saved policy to these data", icon=":material/upload_file:"):
    show_saved_policy(session)

with answer:
    if session.current_result() is None:
        # An infeasible budget is reported at once, not when a run fails.
        with messages.guard(session):
            jobs.quick(session, Study.diagnose, session.study())
    result = session.result()
    top = st.container()
    sections = []
    horizon = pick_horizon(session, result)
    with top, messages.guard(session, stop=False):
        sections.append(show_list(session, result, horizon))
        show_failed_checks(session, all_checks(session, result))

    show_heading("Defend the list")
    topic = pick_one("Look at", TITLES, key="decide-topic")
    show_comparison(session, result, horizon, topic)
    show_heading("Take it with you")
    show_downloads(session, result, sections + finished_sections(session, result, horizon))
