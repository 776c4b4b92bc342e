"""Deadlines with a late channel estimate, link adaptation and retransmissions."""
