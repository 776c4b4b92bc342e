"""The schedulers for frames with deadlines."""
