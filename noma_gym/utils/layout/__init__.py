"""Named axes: which numbers of an observation or an action belong to which user, sub-channel or element."""

from noma_gym.utils.layout.field import Field
from noma_gym.utils.layout.layout import Layout, count_entries, joined, moved
from noma_gym.utils.layout.spaces import attach_half, attach_layout, layout_of_spaces, read_half
