"""What each field of the scheduling envs' observations holds, as their layouts state it."""

LINK = "The link's rate at equal power, in units of 16 bit/s/Hz."
_BITS = "in units of the bits that the band carries in a slot at 16 bit/s/Hz"

MEANINGS = {
    "links": LINK,
    "weights": "The user's weight in this slot. The largest is 1.",
    "average_rates": "The user's average rate so far, over an even share of the band at 16 bit/s/Hz.",
    "progress": "The share of the episode that has passed.",
    "bits": f"The unsent bits of all its frames, {_BITS}.",
    "frames": "The frames in its queue, in tens.",
    "head_bits": "The unsent bits of its oldest frame, in the unit of `bits`.",
    "slots_left": "The slots that are left for its oldest frame, in tens.",
    "urgency": "The share of those slots that the frame needs if it has the whole band.",
    "deadline_slots": "The slots that each of its frames gets, in tens.",
    "band_bits": "The bits that it could receive alone in this slot, in the unit of `bits`.",
    "mean_band_bits": "The mean of `band_bits` so far.",
    "quiet_slots": "The slots since its last arrival, in tens.",
    "loss": "The share of its finished frames that were lost.",
}
