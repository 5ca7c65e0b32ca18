"""What an algorithm of your own imports; see docs/writing-an-algorithm.md."""

from controller.algorithms.checker.check import check
from controller.engine.booking import Move, Place, Refusal
from controller.engine.view import Algorithm, Trial, View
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
    "Trial",
    "View",
    "Vnf",
    "check",
    "ideal_throughput_mbps",
    "path_rates",
    "paths",
    "topological_order",
]
