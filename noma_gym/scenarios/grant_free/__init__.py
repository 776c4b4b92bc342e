"""Uplink random access with power levels: each device decides alone when to send."""
