"""The paper's algorithms, and the other baselines that need the downlink's power allocation."""
