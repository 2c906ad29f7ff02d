"""Plotly charts, which the pages and the report share."""
