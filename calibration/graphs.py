"""Studies."""

STUDIES = []
