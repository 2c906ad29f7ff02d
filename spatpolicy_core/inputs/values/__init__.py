"""Giving cells a meaning: names, numbers, dates and the periods that dates form."""
