"""Where to split a node."""
