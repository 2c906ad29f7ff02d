"""The entry page: ``streamlit run app.py``."""

import streamlit as st

from pages.components import shell
from spatpolicy_core.presentation.sentences import finding
from spatpolicy_core.presentation.text import escape_markdown

session = shell.start("Overview")
st.markdown(escape_markdown(finding(session.result())))
