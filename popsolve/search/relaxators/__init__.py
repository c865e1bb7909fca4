"""The ways to bound a node. Each grows a tree of its own."""
