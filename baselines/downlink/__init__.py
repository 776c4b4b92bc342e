"""The paper's algorithms, and the others that need the downlink's power solve."""
