"""The user's own code: importing it, copying it, and telling whether it has changed."""
