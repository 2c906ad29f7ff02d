"""Every check's verdict, and the two slow checks that run on request."""

import streamlit as st

from pages.components import jobs, messages, shell
from pages.components.charts import show_caption, show_chart, show_heading, show_text
from pages.components.headline import all_checks, show_headline_line
from pages.components.verdicts import show_verdict
from spatpolicy_core.inputs.words import Words
from spatpolicy_core.presentation.figures.checks import placebo_figure, sensitivity_figure
from spatpolicy_core.presentation.text import listed
from spatpolicy_core.presentation.words.answers import checks_finding
from spatpolicy_core.presentation.words.finding import assumptions
from spatpolicy_core.study import Study

session = shell.start("Checks")
result = session.result()
words = Words.of(result.dataset.panel)

answer = st.container()
for check in sorted(result.check_results, key=lambda check: check.verdict != "fail"):
    with st.container(border=True, gap="xsmall"):
        show_verdict(session, check)

show_heading("Two slower checks")
for label, question, function, draw in (
    (
        "Run the placebo",
        f"Would made-up {words.treatment} that did nothing seem to gain as much? "
        "The placebo repeats the analysis many times to see.",
        Study.placebo,
        placebo_figure,
    ),
    (
        "Run the sensitivity analysis",
        f"Something that is not in the data may have steered {words.treatment}. "
        "How strong would it have to be to erase the gain?",
        Study.sensitivity,
        sensitivity_figure,
    ),
):
    with st.container(border=True):
        show_caption(question)
        if slow := jobs.compute(session, label, function, session.study()):
            show_verdict(session, slow)
            show_chart(draw(slow.table), slow.title)

if result.notes:
    with st.expander(f"What was guessed, repaired or set aside ({len(result.notes)})"):
        messages.show_notes(result.notes)

# Last, so that it counts a slow check that has only just finished.
with answer:
    checks = all_checks(session, result)
    show_headline_line(session, result)
    show_heading(checks_finding(checks))
    advice = (
        "Mend the failed checks before you rely on the estimate."
        if any(check.verdict == "fail" for check in checks)
        else "A pass means that no fault was found, not that there is none."
    )
    show_text(f"{advice} The estimate assumes that {listed(assumptions(result))}.")
