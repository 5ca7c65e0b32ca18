"""What a user can see of olaia, as plain data: taken once from a release, and now from today."""

import csv
import dataclasses
import hashlib
import importlib
import inspect
import io
import json
import re
import sys
import typing
from collections.abc import Mapping
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import gymnasium
import pytest

import controller.api
from testbed import api

CHECKOUT = Path(api.__file__).parents[1]
HERE = Path(__file__).parent
FORMAT_1 = HERE / "format1"


class Release(NamedTuple):
    commit: str
    stored: Path  # the files that it read and wrote
    pinned: Path  # what record.py saw of it

    def __str__(self):
        return self.commit[:7]


FIRST = Release("c49b39dda3061981d0a27fc966b574552fa75150", FORMAT_1, HERE / "pinned")
SECOND = Release(
    "35b6aa5a34477e8feafa28d057e29099e0fe1229", HERE / "35b6aa5/stored", HERE / "35b6aa5/pinned"
)
RELEASES = (FIRST, SECOND)


def pins(name):
    """As a test's parameters, each key and its value in each release's file of that name."""
    return [
        pytest.param(key, value, id=f"{release}-{key}")
        for release in RELEASES
        for key, value in read_json(release.pinned / name).items()
    ]


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def read_csv(path):
    with path.open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def plain(value):
    """As JSON would hold it, with a stored file's path cut down to its place in its release."""
    if dataclasses.is_dataclass(value):
        return {f.name: plain(getattr(value, f.name)) for f in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, str):
        for release in RELEASES:
            value = value.replace(f"{release.stored.resolve()}/", "")
    return value


def losses(old, new, *, skip=(), place=""):
    """Where `new` lacks or changes a part of `old`. It may add keys, but no rows."""
    if isinstance(old, dict) and isinstance(new, Mapping):
        found = []
        for key, value in old.items():
            if key not in new:
                found.append(f"{place}.{key} is gone")
            elif key not in skip:
                found += losses(value, new[key], skip=skip, place=f"{place}.{key}")
        return found
    if isinstance(old, list) and isinstance(new, list):
        if len(old) != len(new):
            return [f"{place} had {len(old)} entries and has {len(new)}"]
        rows = enumerate(zip(old, new, strict=True))
        return [
            each for n, pair in rows for each in losses(*pair, skip=skip, place=f"{place}[{n}]")
        ]
    # Fits are saved to six decimals, and the last may differ between builds of numpy.
    expected = pytest.approx(old, rel=1e-9, abs=2e-6) if isinstance(old, float) else old
    return [] if new == expected else [f"{place} was {old!r} and is {new!r}"]


def lost_keys(old, new, place=""):
    """As `losses`, where any value may change: to null, or to a list of another length."""
    if not isinstance(old, dict) or new is None:
        return []
    if not isinstance(new, Mapping):
        return [f"{place} had keys and is {new!r}"]
    found = [f"{place}.{key} is gone" for key in old if key not in new]
    for key in old.keys() & new.keys():
        found += lost_keys(old[key], new[key], f"{place}.{key}")
    return found


# Commands


class Ending(NamedTuple):
    status: int
    text: str


def olaia(*arguments):
    """Run the command in this process, from wherever pyproject.toml says that it starts."""
    project = (CHECKOUT / "pyproject.toml").read_text(encoding="utf-8")
    module, function = re.search(r'^olaia = "(.+):(.+)"', project, re.M).groups()
    printed = io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["olaia", *map(str, arguments)]),
        redirect_stdout(printed),
        redirect_stderr(printed),
    ):
        try:
            status = getattr(importlib.import_module(module), function)()
        except SystemExit as ending:
            status = ending.code
    return Ending(status or 0, printed.getvalue())


def verbs():
    return re.findall(r"^  (\w+)  ", olaia("--help").text.partition("Commands:")[2], re.M)


def flags(help_text):
    """Each flag that is listed, with what follows it: nothing, "VALUE", or a list of choices."""
    found = {}
    for names, value in re.findall(
        r"^  (-[\w-]+(?:(?:, | / )-[\w-]+)*)(?: (\S+))?", help_text, re.M
    ):
        choices = re.fullmatch(r"[<\[{](.+\|.+)[>\]}]", value)
        takes = choices[1].split("|") if choices else "VALUE" if value else ""
        found |= dict.fromkeys(re.split(", | / ", names), takes)
    return found


# Python


def arguments(function):
    """Each as "name KIND", with a final " =" if it has a default."""
    return [
        f"{each.name} {each.kind.name}{'' if each.default is each.empty else ' ='}"
        for each in inspect.signature(function).parameters.values()
    ]


def describe(thing):
    if typing.get_origin(thing) is typing.Literal:
        return {"choices": list(typing.get_args(thing))}
    if inspect.isfunction(thing):
        return {"arguments": arguments(thing)}
    if not inspect.isclass(thing):
        return {"value": plain(thing)}
    if issubclass(thing, BaseException):
        return {"bases": [base.__name__ for base in thing.__mro__[1:]]}
    # What a class inherits from another project is that project's to keep.
    ours = [base for base in thing.__mro__ if base.__module__.startswith(("controller", "testbed"))]
    names = sorted({name for base in ours for name in vars(base) if not name.startswith("_")})
    members = {name: getattr(thing, name) for name in names}
    methods = {name: each for name, each in members.items() if inspect.isfunction(each)}
    found = {"methods": {name: arguments(each) for name, each in methods.items()}}
    declared = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
    fields = [field.name for field in declared if not field.name.startswith("_")]
    # Users make these. olaia alone makes a View, or what has private fields.
    if declared and len(fields) == len(declared):
        found |= {"arguments": arguments(thing), "fields": fields}
    elif issubclass(thing, gymnasium.Env):
        found["arguments"] = arguments(thing.__init__)
    return found | {"attributes": sorted({*members, *fields} - set(methods))}


# Decisions

ALGORITHMS = ("aia", "olaia", "sph", "gus", "on+a", "on+a+retry", "ol+g", "ol+s")
# The paper's workload is made small and crowded, so that the algorithms part ways.
WORKLOADS = {
    "emulation": {},
    "paper": {"workload": "paper", "edge_servers": 3, "requests": 50, "slots": 20, "load": 0.8},
    "busy road": {"workload": "paper", "edge_servers": 8, "requests": 30, "slots": 30},
    "one-shot": {"workload": "paper", "edge_servers": 3, "requests": 20, "slots": 1},
    "profiled": {"workload": "profiled"},
    "fast": {"workload": "profiled", "speed_kmh": 250, "mobility_step": 2},
}


def _digest(value):
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:8]


def _pick(rows, *keys):
    """Numbers are rounded, so that the order of a sum does not count."""

    def steady(value):
        return f"{value:.9g}" if isinstance(value, int | float) else value

    return [[steady(row[key]) for key in keys] for row in rows]


def drawn(scenario):
    """A digest of the slice and the requests, by the fields that the first release had."""
    whole = plain(scenario)
    parts = [
        _pick(whole["slice"]["servers"], "name", "tier", "cpu", "mem"),
        _pick(whole["slice"]["links"], "a", "b", "latency_ms", "bandwidth_mbps"),
    ]
    for request in whole["requests"]:
        parts += [
            _pick([request], "name", "ingress", "arrival", "duration"),
            _pick([request], "rate_mbps", "latency_limit_ms"),
            _pick(request["vnfs"], "name", "kind", "cpu", "mem", "latency_ms"),
            _pick(request["flows"], "source", "target", "share", "at"),
        ]
    return _digest(parts)


def drawn_details(scenario):
    """A digest of what the second release also draws: sites, journeys, rules and frames."""
    whole = plain(scenario)
    parts = [
        _pick(whole["slice"]["servers"], "x_m", "y_m"),
        _pick([whole["traffic"]], "frame_bytes", "rate_scale"),
    ]
    for request in whole["requests"]:
        parts += [
            _pick(request["changes"], "slot", "ingress", "rate_mbps"),
            _pick(request["vnfs"], "rules"),
        ]
    return _digest(parts)


def decided(run):
    """Three totals, then a digest of each sort of decision, so that a failure says which moved."""
    requests, moves = run.table("requests"), run.table("migrations")
    routes = [_pick(row["routes"], "from", "to", "nodes", "rate_mbps") for row in requests + moves]
    return {
        "accepted": str(run.summary["accepted"]),
        "migrations": str(run.summary["migrations"]),
        "reward_mbps": f"{run.summary['reward_mbps']:.6g}",
        "admissions": _digest(_pick(requests, "name", "admitted", "released", "reason")),
        "placements": _digest([sorted(row["placement"].items()) for row in requests]),
        "moves": _digest(_pick(moves, "slot", "request", "vnf", "from", "to")),
        "routes": _digest(routes),
    }


def decision_rows(use_case, workload, seed, algorithms):
    scenario = api.load_scenario(use_case, seed=int(seed), **WORKLOADS[workload])
    case = {"use_case": use_case, "workload": workload, "seed": str(seed), "drawn": drawn(scenario)}
    case["details"] = drawn_details(scenario)
    return [
        case | {"algorithm": name} | decided(simulate(scenario, name, out=False))
        for name in algorithms
    ]


def simulate(scenario, algorithm, out):
    return api.simulate(scenario, algorithm, out=out, calibration="none", report=False)


# Inputs, and a user's algorithm


def loaded_inputs(release):
    """Notes that are olaia's own wording are left out."""
    folder = release.stored / "inputs"

    def without_notes(name, **options):
        return {k: v for k, v in plain(api.load_scenario(name, **options)).items() if k != "notes"}

    if release == SECOND:
        ferry = folder / "ferry.yaml"
        traces = ("vehicles.csv", "vehicles.xml")
        return {
            "ferry.yaml": without_notes(ferry),
            **{name: without_notes(ferry, mobility=folder / name) for name in traces},
        }
    return {
        "harbour.yaml": plain(api.load_scenario(folder / "harbour.yaml")),
        "own-files.yaml": plain(api.load_scenario(folder / "own-files.yaml")),
        "topology.gml and trace.csv": without_notes(
            "autonomous", topology=folder / "topology.gml", trace=folder / "trace.csv"
        ),
    }


def seen_by_an_algorithm(out):
    """What every member of the view answers in each slot of a run with faults."""
    seen = []

    class Watcher:
        def decide(self, view):
            servers = [server.name for server in view.slice.servers]
            offers = []
            for request in view.waiting:
                order = controller.api.topological_order(request)
                for server in servers:
                    place = controller.api.Place(request.name, dict.fromkeys(order, server))
                    refusal = view.check(place)
                    offers.append([refusal and refusal.limit, view.gain_mbps(place)])
                    if refusal is None:
                        yield place
                        break
            for request in view.serving[:1]:
                vnf = request.vnfs[0].name
                here = view.deployment(request.name).placement[vnf]
                move = controller.api.Move(request.name, vnf, servers[servers.index(here) - 1])
                offers.append([view.move_cost_mbps(move), view.gain_mbps(move)])
                yield move
            asked = (view.free_cpu, view.free_mem, view.vnf_count, view.alpha)
            seen.append(
                {
                    "settings": [view.slot, view.path_loss, view.beta, view.eta],
                    "alpha": view.interference.alpha(0.9, 0.5, 2),
                    "offers": offers,
                    "failed": [view.failed_servers, view.failed_links],
                    "servers": [[ask(server) for ask in asked] for server in servers],
                    "link": [
                        view.free_bandwidth_mbps("quay", "hub"),
                        view.latency_ms(*servers[::2]),
                    ],
                    "waiting": [request.name for request in view.waiting],
                    "latency_ms": {
                        r.name: view.deployment(r.name).latency_ms for r in view.serving
                    },
                }
            )

    scenario = api.load_scenario(FIRST.stored / "inputs/harbour.yaml")
    run = simulate(scenario, Watcher, out)
    graph = (controller.api.paths, controller.api.path_rates, controller.api.ideal_throughput_mbps)
    answers = [function(scenario.requests[0]) for function in graph]
    return plain({"slots": seen, "graph": answers, "decided": decided(run)})


# Training

EPISODES = {
    "placing": {"scenario": "autonomous", "workload": "profiled", "requests": 8},
    "moving": {"scenario": "highway", "requests": 3, "slots": 10, "migration": True},
    "early credit": {"scenario": "video", "requests": 8, "early_credit": True},
}


def episode(name):
    """What an agent meets with seed 2, and what its policy then decides as an algorithm."""
    from testbed.gym import FEATURES, PolicyAlgorithm

    options = dict(EPISODES[name])

    class InTurn(PolicyAlgorithm):
        migration = options.get("migration", False)
        choices = 0

        def choose(self, observation, action_mask):
            self.choices += 1
            legal = action_mask.nonzero()[0]
            return legal[self.choices % len(legal)]

    env = gymnasium.make("olaia/Placement-v0", calibration="none", **options)
    agent, asked, rewards, seen, done = InTurn(), [], [], [], False
    observation, info = env.reset(seed=2)
    while not done:
        asked.append([info[key] for key in ("slot", "request", "vnf", "moving")])
        asked.append([info["action_mask"].tolist(), env.action_masks().tolist()])
        seen.append(observation.astype(float).mean(axis=0))
        observation, reward, done, cut, info = env.step(
            agent.choose(observation, env.action_masks())
        )
        rewards.append(float(reward))
    return {
        "actions": int(env.action_space.n),
        "observation": [list(env.observation_space.shape), str(observation.dtype)],
        "asked": _digest(asked),
        "mean features": dict(zip(FEATURES, (sum(seen) / len(seen)).tolist(), strict=True)),
        "rewards": rewards,
        "ending": {"truncated": cut}
        | {key: info[key] for key in ("illegal_action", "reward_mbps")},
        "decided": decided(simulate(env.scenario, InTurn, out=False)),
    }
