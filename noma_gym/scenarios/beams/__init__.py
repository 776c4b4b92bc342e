"""A base station with several antennas, whose precoder is the control."""
