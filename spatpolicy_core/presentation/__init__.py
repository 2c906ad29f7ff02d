"""Sentences, figures, maps, exports and the report."""
