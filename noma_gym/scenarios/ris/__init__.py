"""A reconfigurable intelligent surface, whose phases are the control."""
