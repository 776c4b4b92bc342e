"""Users in pairs, one sub-channel each: the field's usual small problem."""
