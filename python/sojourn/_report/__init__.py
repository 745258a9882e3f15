"""The analysis of a log, as text and as a page."""
