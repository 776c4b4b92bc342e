"""A flight that is planned for the whole episode, from the users' positions.

A tour is an array (stops, 3): each stop's x and y, and the slots from turning towards it to leaving it.
"""

import itertools
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.cluster.hierarchy import cut_tree, linkage

from baselines.controllable.base import ControlBaseline
from baselines.uav.still import towards
from noma_gym.scenarios import Scenario
from noma_gym.scenarios.controllable import Preview, Solver
from noma_gym.utils import Array, check_int

_TRIED, _KEPT = 32, 6  # the tours that each round of the cross-entropy method tries and keeps


def _places(model: Any, tours: Array, slots: int) -> Array:
    """Return the position of each of n tours in each slot, (n, slots) complex.

    After its last stop, a tour stays there.
    """
    half = model.area_side_m / 2
    stops, leaving = tours[..., :2].clip(-half, half) @ [1, 1j], tours[:, :-1, 2].clip(0).cumsum(axis=1)
    here, places = np.full(len(tours), model.path[-1]), []
    for slot in range(slots):
        way = stops[np.arange(len(tours)), (leaving <= slot).sum(axis=1)] - here
        here = here + way / np.maximum(1, np.abs(way) / model.step_m)
        places.append(here)
    return np.column_stack(places)


def _simulate_flights(preview: Preview, places: Array, rng: np.random.Generator) -> Array:
    """Return each flight's log utility (n,) under proportional-fair weights, on newly sampled fading."""
    model, config, solver = preview.channel, preview.config, Solver(preview.config, len(places))
    env_indices, info = np.arange(len(places)), solver.new_info()
    totals = np.tile(preview.state.total_rates, (len(places), 1))
    for here in places.T:
        fading = model.draw_fading(rng, config.shape)
        solver.gains[:] = model.mean_gains(here[:, None])[:, None] * fading / config.noise_w
        solver.weights[:] = totals.min(axis=1, keepdims=True) / totals
        solver.solve(env_indices, info)
        totals += info["rates"].sum(axis=1)
    return np.log(totals).sum(axis=1)


def _round_trips(model: Any, stops: int, slots: int) -> Array:
    """Cluster the users into 1 to `stops` groups, and visit the centres in every order.

    The slots that are not needed for flying are shared among the groups by their sizes.
    """
    users, tours = model.users, []
    counts = range(1, min(stops, len(users)) + 1)
    tree = linkage(model.positions_m, "ward") if len(users) > 1 else None
    for count in counts:
        labels = cut_tree(tree, count)[:, 0] if 1 < count < len(users) else np.arange(len(users)) % count
        for order in itertools.permutations(range(count)):
            centres = np.array([users[labels == group].mean() for group in order])
            flying = np.abs(np.diff(centres, prepend=model.path[-1])) / model.step_m
            staying = max(slots - flying.sum(), 0) * np.bincount(labels)[list(order)] / len(users)
            tour = np.column_stack([centres.real, centres.imag, flying + staying])
            tours.append(np.pad(tour, ((0, stops - count), (0, 0)), "edge"))
    return np.array(tours)


@dataclass(kw_only=True, eq=False)
class Tour(ControlBaseline):
    """Cluster the users, take the best tour of the clusters, and refine its stops and times.

    Tours are judged by simulation with the mean path loss. The planner does not know the future fading.

    Attributes:
        stops: the largest number of places that the UAV visits.
        rounds: the number of rounds of refinement by the cross-entropy method.
    """

    scenarios = ("uav",)
    stops: int = 5
    rounds: int = 20

    def __post_init__(self) -> None:
        super().__post_init__()
        check_int("stops", self.stops, 1, 6)
        check_int("rounds", self.rounds, 0, 1000)

    def adapted_to(self, scenario: Scenario, config: Any) -> "Tour":
        if (
            config.reward != "log_utility"
            or not config.goal.is_plain
            or str(config.weights) != "proportional_fair"
        ):
            warnings.warn(
                "tour plans for reward='log_utility' under proportional-fair weights, with no objective or "
                "min_rate_mbps; search uses the objective and the weights",
                stacklevel=2,
            )
        return self

    def steer(self, preview: Preview, memory: dict[str, Any]) -> Array:
        slots_left = max(preview.config.num_slots - preview.state.slots_played, 1)
        if "places" not in memory:
            memory["places"] = self._plan(preview, slots_left)
        return towards(preview.channel, memory["places"][-slots_left])

    def _plan(self, preview: Preview, slots: int) -> Array:
        model = preview.channel

        def best_first(tours: Array) -> Array:
            return tours[np.argsort(-_simulate_flights(preview, _places(model, tours, slots), self._rng))]

        best = centre = best_first(_round_trips(model, self.stops, slots))[0]
        spread = np.array([0.3 * model.height_m, 0.3 * model.height_m, 0.05 * slots])
        for _ in range(self.rounds):
            sampled = self._rng.normal(centre, spread, (_TRIED - 2, *centre.shape))
            kept = best_first(np.array([best, centre, *sampled]))[:_KEPT]
            best, centre, spread = kept[0], kept.mean(axis=0), (spread + kept.std(axis=0)) / 2
        return _places(model, best[None], slots)[0]
