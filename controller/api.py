"""What an algorithm of your own imports; see docs/writing-an-algorithm.md."""

from controller.engine.view import Algorithm, Move, Place, Refusal, View
from controller.model.deployment import Deployment, Route
from controller.model.errors import InputError, OlaiaError
from controller.model.graph import ideal_throughput_mbps, path_rates, paths, topological_order
from controller.model.interference import Interference, Knee
from controller.model.request import IN, OUT, Change, Flow, Request, Vnf
from controller.model.scenario import PathLoss, Scenario
from controller.model.slice import Link, Server, Slice

__all__ = [
    "IN",
    "OUT",
    "Algorithm",
    "Change",
    "Deployment",
    "Flow",
    "InputError",
    "Interference",
    "Knee",
    "Link",
    "Move",
    "OlaiaError",
    "PathLoss",
    "Place",
    "Refusal",
    "Request",
    "Route",
    "Scenario",
    "Server",
    "Slice",
    "View",
    "Vnf",
    "ideal_throughput_mbps",
    "path_rates",
    "paths",
    "topological_order",
]
