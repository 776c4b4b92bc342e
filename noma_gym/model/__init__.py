"""The paper's equations: a slot, its assignment, the rates and the receiver."""

from noma_gym.model.cancellation import TOLERANCE, listen
from noma_gym.model.cqi import CQI_EFFICIENCIES
from noma_gym.model.objective import (
    GOAL_ARGUMENTS,
    PLAIN,
    Objective,
    live_links,
    make_objective,
    require_ideal,
)
from noma_gym.model.problem import ONE_ENV, Info, Packed, Problem, Problems, backed_off, problem_of
from noma_gym.model.radio import Options, PowerMethod, Radio, add_radio, make_radio, radio_kind
from noma_gym.model.rates import (
    is_stronger,
    seat_rate,
    subchannel_utility,
    total_utility,
    transmit,
    trim_to_backlog,
)
from noma_gym.model.receiver import (
    CQI_SINRS,
    IDEAL,
    LINKS,
    LOG2_E,
    MAX_GAP_DB,
    NR_GAP,
    NR_TOP_SINR,
    Receiver,
    code_slope,
    layer_capacity,
    layer_rate,
    log1p,
    make_receiver,
    top_rate,
)
from noma_gym.model.scores import FAINT, MET, OBJECTIVES, Terms, score_env, score_envs
from noma_gym.model.seats import EMPTY, all_seats, fill_seats, is_seated, to_assignment, user_loads
from noma_gym.model.slot import DECODINGS, Allocation, Slot, as_assignment, as_problems, check_caps
from noma_gym.model.state import QUEUE, State, States
