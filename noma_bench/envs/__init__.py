"""The env of a comparison: a built-in id, or a third-party env, which is any other id or a function."""
