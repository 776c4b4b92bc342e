"""Our own networks, and their input features."""
