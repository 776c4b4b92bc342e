"""The radio's arguments: the direction, the power allocation and the receiver."""

from dataclasses import dataclass

from noma_gym.model import LINKS, MAX_GAP_DB, Options, Receiver, make_receiver, radio_kind
from noma_gym.simulation.config.base import argument
from noma_gym.simulation.config.cell import CellArguments
from noma_gym.solvers.power import METHODS
from noma_gym.utils import Idle, check_choice, no_effect

_DOWNLINK_METHODS = ", ".join([*METHODS, "fixed_split", "time_sharing"])
ALONE = "each sub-channel has one user at most"


@dataclass(frozen=True, eq=False)
class RadioArguments(CellArguments):
    direction: str = argument("downlink", "Direction of transmission: downlink or uplink.")
    power: str = argument(
        "optimal",
        f"Power method: {_DOWNLINK_METHODS} or, on the uplink, fractional.",
    )
    backoff_db: float = argument(0.0, "Rates are chosen for gains this far below the estimate.", 0, 100)
    sic_residual: float = argument(
        0.0, "Share of a cancelled layer's power that stays as interference.", 0, 1
    )
    link: str = argument(
        "shannon", "Rate model: shannon, cqi (3GPP's CQI table 2) or nr (a fit to 5G NR's codes)."
    )
    snr_gap_db: float = argument(
        0.0, "The receiver needs this much more SINR than Shannon's formula.", 0, MAX_GAP_DB
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        radio_kind(self.direction)
        check_choice("link", self.link, LINKS)

    @property
    def receiver(self) -> Receiver:
        return make_receiver(self.sic_residual, self.link, self.snr_gap_db, self.backoff_db)

    @property
    def has_ideal_receiver(self) -> bool:
        return self.sic_residual == 0 and self.link == "shannon" and self.snr_gap_db == 0


def idle_power_settings(options: Options, max_users: int) -> Idle:
    """Yield the power settings that have no effect, with at most `max_users` users on a sub-channel."""
    method = options["power"]
    other = f"the power method is {method!r}, and not"
    if method != "ftpc":
        yield from no_effect(f"{other} the downlink's 'ftpc'", "ftpc_decay")
    elif max_users == 1:
        yield from no_effect(ALONE, "ftpc_decay")
    if method != "fixed_split":
        yield from no_effect(f"{other} the downlink's 'fixed_split'", "weak_share")
    elif max_users == 1:
        yield from no_effect(ALONE, "weak_share")
    if method != "fractional":
        yield from no_effect(f"{other} the uplink's 'fractional'", "target_snr_db", "pathloss_alpha")
    elif options.get("pathloss_alpha") == 0:
        yield from no_effect("pathloss_alpha is 0", "target_snr_db")


def idle_in_radio(config: RadioArguments) -> Idle:
    max_users = min(config.max_users_per_subchannel, config.num_users)
    yield from idle_power_settings(vars(config), max_users)
    if max_users == 1:
        yield "sic_residual", f"leaves no interference, since {ALONE}"
