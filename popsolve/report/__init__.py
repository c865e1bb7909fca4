"""What is made from stored rows: the papers' tables, the HTML report and the regression check (docs/tables.md)."""

NEEDS_MATPLOTLIB = 'the plots need matplotlib: run pip install ".[plot]" in the popsolve checkout'
