"""The uplink, with full buffers or with deadlines: each user sends, on its own budget."""
