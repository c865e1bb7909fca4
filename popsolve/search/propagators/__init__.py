"""Bound tightening beyond interval arithmetic."""
