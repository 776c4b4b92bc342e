"""Several cells that interfere, whose powers are the control."""
