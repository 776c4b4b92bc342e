"""The checkpoint format: safetensors with a JSON header. It holds no pickle, and a digest detects damage."""

import hashlib
import json
from pathlib import Path
from typing import Any, NamedTuple

import safetensors
import safetensors.torch
from torch import Tensor, optim

from agents.gnn.network import GNN
from agents.gnn.outline import layout_from
from agents.networks.grant_free import PARTS, AccessNetwork
from agents.networks.harq import HarqNetwork
from agents.networks.power import PowerNetwork
from agents.networks.priority import XR_PERIOD, PriorityNetwork
from agents.networks.seats import Network
from noma_gym.utils import check_choice, check_flag, check_float, check_int
from noma_gym.utils.storage import check_format, replacing

FORMAT = "noma-gym agent"
# The first version of the format that can hold each kind of network.
VERSIONS = {
    "seats": 1,
    "priorities": 2,
    "powers": 2,
    "access": 4,
}
GNN_VERSION = 5
_SINCE_3 = {"period_slots", "env_settings"}  # a priority network with one of these needs version 3


class Checkpoint(NamedTuple):
    network: Any
    training: dict[str, Any]  # the settings and progress of the run that wrote it
    optimizer_state: dict[int, dict[str, Tensor]]


def _digest(tensors: dict[str, Tensor], header: dict[str, Any]) -> str:
    sha = hashlib.sha256(json.dumps(header, sort_keys=True).encode())
    for name in sorted(tensors):
        sha.update(name.encode() + tensors[name].numpy().tobytes())
    return sha.hexdigest()


def _version(network: Any) -> int:
    if isinstance(network, GNN):
        return GNN_VERSION
    return 3 if _SINCE_3 & network.architecture.keys() else VERSIONS[network.interface]


def save(path: Path, network: Any, training: dict[str, Any], optimizer: optim.Optimizer | None) -> None:
    tensors = {f"network.{name}": value for name, value in network.state_dict().items()}
    for index, state in (optimizer.state_dict()["state"] if optimizer else {}).items():
        tensors |= {f"optimizer.{index}.{name}": value for name, value in state.items()}
    tensors = {name: tensor.cpu() for name, tensor in tensors.items()}
    header = {
        "format": FORMAT,
        "format_version": _version(network),
        "network": network.architecture,
        "training": training,
    }
    metadata = {"noma-gym": json.dumps(header | {"sha256": _digest(tensors, header)})}
    with replacing(path) as scratch:
        scratch.write_bytes(safetensors.torch.save(tensors, metadata))


def _seat_network(width: int, shape: dict[str, Any]) -> Network:
    return Network(
        width, check_int("depth", shape["depth"], 1, 32), check_flag("lookahead", shape["lookahead"])
    )


def _priority_network(width: int, shape: dict[str, Any]) -> PriorityNetwork:
    period = check_float("period_slots", shape.get("period_slots", XR_PERIOD), 1e-9, 1e12)
    own = shape.get("env_settings")
    return PriorityNetwork(width, period) if own is None else HarqNetwork(width, period, dict(own))


def _power_network(width: int, shape: dict[str, Any]) -> PowerNetwork:
    return PowerNetwork(width, check_int("depth", shape["depth"], 1, 32))


def _access_network(width: int, shape: dict[str, Any]) -> AccessNetwork:
    without = [check_choice("without", part, PARTS) for part in shape["without"]]
    return AccessNetwork(width, check_int("num_levels", shape["num_levels"], 1, 32), without)


_NETWORKS: dict[str, Any] = {
    "seats": _seat_network,
    "priorities": _priority_network,
    "powers": _power_network,
    "access": _access_network,
}


def _gnn(shape: dict[str, Any]) -> GNN:
    network = GNN(layout_from(shape["layout"]), shape["width"], shape["depth"])
    network.interface, network.observation_ndim = shape["interface"], shape["observation_ndim"]
    return network


def _make_network(shape: dict[str, Any]) -> Any:
    if "layout" in shape:
        return _gnn(shape)
    interface = check_choice("interface", shape.get("interface", "seats"), _NETWORKS)
    return _NETWORKS[interface](check_int("width", shape["width"], 1, 1024), shape)


def read(path: Path) -> Checkpoint:
    try:
        with safetensors.safe_open(path, "pt") as file:
            header = json.loads((file.metadata() or {}).get("noma-gym", "null"))
            tensors = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
    except (safetensors.SafetensorError, ValueError) as error:
        raise ValueError(f"{path} is damaged, or is not a checkpoint: {error}") from None
    check_format(header, FORMAT, GNN_VERSION, path)
    try:
        if header.pop("sha256") != _digest(tensors, header):
            raise ValueError("its digest does not match its content")
        network = _make_network(header["network"])
        weights: dict[str, Tensor] = {}
        optimizer_state: dict[int, dict[str, Tensor]] = {}
        for name, tensor in tensors.items():
            kind, _, rest = name.partition(".")
            if kind == "network":
                weights[rest] = tensor
            else:
                index, _, key = rest.partition(".")
                optimizer_state.setdefault(int(index), {})[key] = tensor
        network.load_state_dict(weights)
        return Checkpoint(network, header["training"], optimizer_state)
    except (KeyError, TypeError, ValueError, RuntimeError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None
