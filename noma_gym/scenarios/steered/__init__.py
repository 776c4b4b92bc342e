"""A controllable channel of the user's own. The default is one antenna that slides along a line."""
