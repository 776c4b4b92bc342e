"""A flying base station, whose velocity is the control."""
