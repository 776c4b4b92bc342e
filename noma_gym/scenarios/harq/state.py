"""What the base station knows of a user's queue."""

from noma_gym.model import QUEUE
from noma_gym.utils import record_type

# The fields of QUEUE count only the bits that wait to be sent, and these follow.
HARQ_QUEUE = record_type(
    [
        *((name, float) for name in QUEUE.names or ()),
        ("backoff_db", float),  # as the rule of link adaptation sets it
        ("bits_in_flight", float),  # sent, with their feedback still to come
        ("resent_bits", float),  # those of `bits` that have failed before
        ("feedback_slots", float),  # from a block to the first slot that can answer its feedback
        ("ack", float),  # 1 if a first transmission has just been reported decoded
        ("nack", float),  # 1 if one has just been reported failed
        ("bler", float),  # their failures' running mean, in which the latest counts a tenth
    ]
)
