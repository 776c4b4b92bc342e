"""The rivals that adapt the link."""
