"""The rules of random access."""
