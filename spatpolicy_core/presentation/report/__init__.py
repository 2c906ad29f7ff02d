"""The HTML report, and the sections that it shares with the Decide page."""
