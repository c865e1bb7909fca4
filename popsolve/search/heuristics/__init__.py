"""The ways to look for feasible points."""
