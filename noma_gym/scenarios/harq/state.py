"""What the base station knows of a user's queue."""

from noma_gym.model import QUEUE
from noma_gym.utils import record_type

# The fields of QUEUE come first, and count only the bits that wait to be sent.
HARQ_QUEUE = record_type(
    [
        *((name, float) for name in QUEUE.names or ()),
        ("backoff_db", float),  # as the rule of link adaptation sets it
        ("bits_in_flight", float),  # bits that were sent, with their feedback still to come
        ("resent_bits", float),  # the part of `bits` that has failed before
        ("feedback_slots", float),  # slots from sending a block until its feedback can be used
        ("ack", float),  # 1 if a first transmission has just been reported decoded
        ("nack", float),  # 1 if a first transmission has just been reported failed
        ("bler", float),  # the running mean of first transmissions' failures; the latest has weight 0.1
    ]
)
