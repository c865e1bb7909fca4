"""Each finds the rows of one family that a point violates."""
