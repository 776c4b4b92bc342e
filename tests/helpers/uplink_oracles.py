"""The uplink in plain NumPy, with a general solver and exhaustive search. None of it is the package's."""

import itertools

import numpy as np
from exhaustive import LEVELS
from scipy.optimize import minimize


def rates(slot, power):
    """(..., K, M), for powers of that shape."""
    received, users = power * slot.gains, np.arange(slot.num_users)
    rank = np.argsort(np.lexsort((users, -slot.weights)))
    later = rank < rank[:, None]  # [i, j]: j is decoded after i
    if slot.decoding == "gain":
        own, other = received[..., None], received[..., None, :]
        later = (other < own) | ((other == own) & later)
    heard = np.where(later, 1.0, slot.sic_residual) * (users != users[:, None])
    sinr = received / (1 + (heard * received[..., None, :]).sum(-1))
    shannon = np.log1p(sinr / 10 ** ((slot.snr_gap_db + slot.backoff_db) / 10)) / np.log(2)
    return shannon if slot.link == "shannon" else LEVELS[np.searchsorted(LEVELS, shannon, "right") - 1]


def value(slot, power):
    totals = rates(slot, power).sum(-2)
    return np.minimum(totals, np.inf if slot.backlog is None else slot.backlog) @ slot.weights


def general_solver(slot, assignment):
    """SciPy's SLSQP on the concave form, with its gradient."""
    order = np.argsort(-slot.weights, kind="stable")
    snrs, links = slot.power_w * slot.gains[:, order], assignment[:, order]
    steps = -np.diff(slot.weights[order], append=0) / np.log(2)
    owners = (np.nonzero(links)[1] == np.flatnonzero(links.any(axis=0))[:, None]).astype(float)

    def loss(shares):
        table = np.zeros(links.shape)
        table[links] = shares
        totals = 1 + np.cumsum(table * snrs, axis=1)
        slopes = np.cumsum((steps / totals)[:, ::-1], axis=1)[:, ::-1] * snrs
        return -(np.log(totals) @ steps).sum(), -slopes[links]

    budgets = {"type": "eq", "fun": lambda shares: 1 - owners @ shares, "jac": lambda shares: -owners}
    start = (links / np.maximum(links.sum(axis=0), 1))[links]
    bounds, options = [(0, 1)] * len(start), {"ftol": 1e-11, "maxiter": 1000}
    return -minimize(loss, start, jac=True, bounds=bounds, constraints=budgets, options=options).fun


def iterative_water_filling(gains, budget, sweeps=300):
    """The sum capacity: each user in turn water-fills against the others, as in Yu, Rhee, Boyd and Cioffi."""
    power = np.zeros(gains.shape)
    for _, j in itertools.product(range(sweeps), range(gains.shape[1])):
        floors = (1 + np.delete(power * gains, j, axis=1).sum(axis=1)) / gains[:, j]
        level = ((budget + np.cumsum(np.sort(floors))) / np.arange(1, len(floors) + 1)).min()
        power[:, j] = np.maximum(level - floors, 0)
    return np.log2(1 + (power * gains).sum(axis=1)).sum()


def best_power(slot, assignment, points=9):
    """A grid over the logarithm of every link's power, refined around its best few points."""
    count = assignment.sum()

    def on_grid(axes):
        logs = np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, count)
        shares = np.zeros((len(logs), *assignment.shape))
        shares[:, assignment] = 10**logs
        return logs, value(slot, slot.power_w * shares / np.maximum(shares.sum(axis=1, keepdims=True), 1))

    logs, values = on_grid([np.append(-12, np.linspace(-3, 0, points - 1))] * count)
    best = values.max()
    for centre in logs[np.argsort(-values)[:4]]:
        for step in 0.4 * 0.7 ** np.arange(18):
            near, found = on_grid(centre[:, None] + step * np.linspace(-1, 1, 5))
            centre, best = near[found.argmax()], max(best, found.max())
    return best


def assignments(slot):
    """All that keep to both caps."""
    users = range(slot.num_users)
    sets = [c for n in range(slot.max_users_per_subchannel + 1) for c in itertools.combinations(users, n)]
    for choice in itertools.product([np.isin(users, one) for one in sets], repeat=slot.num_subchannels):
        if (links := np.array(choice)).sum(axis=0).max() <= slot.max_subchannels_per_user:
            yield links


def small_slot(rng, subchannels=2, users=3, backlog=False, **options):
    """Two seats a sub-channel, and users whose mean SNRs are from 0 to 30 dB."""
    import noma_gym

    gains = rng.exponential(size=(subchannels, users)) * 10 ** rng.uniform(0, 3, users)
    backlogs = rng.exponential(2.0 * subchannels, users) if backlog else None
    options = {"max_users_per_subchannel": 2, "max_subchannels_per_user": 2} | options
    return noma_gym.Slot(
        gains, rng.uniform(0.1, 1, users), 1.0, backlog=backlogs, direction="uplink", **options
    )
