"""Exhaustive search on two sub-channels under a real receiver. It shares no code with the package."""

import itertools

import numpy as np

# 3GPP TS 38.214, table 5.2.2.1-3: bits a symbol, and the code rate times 1024.
_MODULATIONS = [2] * 3 + [4] * 3 + [6] * 5 + [8] * 4
_CODE_RATES = [78, 193, 449, 378, 490, 616, 466, 567, 666, 772, 873, 711, 797, 885, 948]
LEVELS = np.floor(np.append(0, np.multiply(_MODULATIONS, _CODE_RATES)) / 1024 * 1e4 + 0.5) / 1e4


def coupling(gains, residual):
    """[i, j]: the share of j's power that i hears as interference."""
    rank = np.argsort(np.argsort(-gains, kind="stable"))
    return np.where(rank < rank[:, None], 1.0, residual) * (1 - np.eye(len(gains)))


def real_rates(slot, gains, power):
    """Of one sub-channel's users, for powers (..., n)."""
    sinr = power * gains / (1 + gains * (power @ coupling(gains, slot.sic_residual).T))
    if slot.link == "nr":
        return np.minimum(0.92 * np.log2(1 + sinr / 10 ** ((slot.snr_gap_db + 0.66) / 10)), 7.4)
    rates = np.log1p(sinr / 10 ** (slot.snr_gap_db / 10)) / np.log(2)
    return rates if slot.link == "shannon" else LEVELS[np.searchsorted(LEVELS, rates, "right") - 1]


def _cqi_options(slot, gains):
    rates = np.array(list(itertools.product(LEVELS, repeat=len(gains))))
    sinr = (2**rates - 1) * 10 ** (slot.snr_gap_db / 10)
    system = np.eye(len(gains)) - sinr[:, :, None] * coupling(gains, slot.sic_residual)
    power = np.linalg.solve(system, (sinr / gains)[:, :, None])[:, :, 0]
    possible = (power > -1e-15).all(axis=1) & (power.sum(axis=1) <= slot.power_w)
    return rates[possible], power[possible].sum(axis=1)


def _shares(count):
    logs = np.geomspace(1e-6, 0.1, count // 2)
    return np.concatenate([[0], logs, np.linspace(0.1, 0.9, count // 3)[1:-1], 1 - logs[::-2], [1]])


def _value(slot, users, first, second):
    totals = np.zeros((*np.broadcast_shapes(first.shape[:-1], second.shape[:-1]), slot.num_users))
    totals[..., users[0]] += first
    totals[..., users[1]] += second
    return np.minimum(totals, np.inf if slot.backlog is None else slot.backlog) @ slot.weights


def best_power(slot, assignment):
    """Every pair of CQI levels; for Shannon rates, a grid of powers that is then refined."""
    users = [np.flatnonzero(row) for row in assignment]
    gains = [row[chosen] for row, chosen in zip(slot.gains, users, strict=True)]
    if slot.link == "cqi":
        (first, spent), (second, more) = (_cqi_options(slot, row) for row in gains)
        return (_value(slot, users, first[:, None], second) * (spent[:, None] + more <= slot.power_w)).max()
    axes, best = [_shares(24)] * 3, 0.0
    for _ in range(4):
        band, *splits = np.meshgrid(*axes, indexing="ij", sparse=True)
        rates = [
            real_rates(
                slot,
                row,
                (slot.power_w * part)[..., None] * np.stack([split, 1 - split], -1)[..., : len(row)],
            )
            for row, part, split in zip(gains, (band, 1 - band), splits, strict=True)
        ]
        values = _value(slot, users, *rates)
        best, place = max(best, values.max()), np.unravel_index(values.argmax(), values.shape)
        axes = [
            np.linspace(axis[max(i - 2, 0)], axis[min(i + 2, len(axis) - 1)], 15)
            for axis, i in zip(axes, place, strict=True)
        ]
    return best


def full_assignments(slot):
    """Those to which no link can be added."""
    rows = [row for row in itertools.product([False, True], repeat=slot.num_users) if any(row)]
    for choice in itertools.product(rows, repeat=2):
        links = np.array(choice)
        seats, quotas = (
            slot.max_users_per_subchannel - links.sum(1),
            slot.max_subchannels_per_user - links.sum(0),
        )
        if min(seats.min(), quotas.min()) >= 0 and not (np.outer(seats, quotas) * ~links).any():
            yield links
