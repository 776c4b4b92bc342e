"""The paper's problem: the downlink with full buffers."""
