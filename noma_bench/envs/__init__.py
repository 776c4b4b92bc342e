"""The env of a comparison: one of our ids, or a foreign one, which is any other id or a function."""
