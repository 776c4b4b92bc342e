"""The downlink with frames that have deadlines."""
