"""The baselines for minimum rates, max-min fairness, energy efficiency and power minimisation."""
