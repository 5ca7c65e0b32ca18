"""A damaged file gives an InputError or a scenario that is itself valid, and nothing else."""

import gzip
import os
import random
import re

import pytest

from controller.model.errors import InputError
from testbed.scenario.file.reader import dump_scenario, parse_scenario
from testbed.scenario.resolve import ScenarioOptions, resolve_scenario

ROUNDS = int(os.environ.get("OLAIA_FUZZ_ROUNDS", "120"))
FLAGS = {"scenario": None, "alibaba": "trace", "requests": "trace"}
FLAGS |= {"sumo": "mobility", "positions": "mobility"}
SPLINTERS = (
    *("", "0", "-1", "1e-12", "1e-320", "1e12", "1e999", "nan", "9" * 5000, "²", "٣", "in", "out"),
    *("[", "]", "{", "}", "(", ")", "<", ">", '"', "'", ",", ";", ":", "#", "&a", "*a", "<<", "!"),
    *("\n", "\t", " ", "\0", "\x85", "\ufeff", "\uffff", "null", "&#0;", "&#xd800;", "---", "%"),
    *('"\\ud800"', '"\\UFFFFFFFF"', "!%ff ", "idna", "utf-7", "unicode_escape", "hex"),
)


def damaged(text, rng):
    pieces = re.findall(r"[\w.-]+|.", text, re.DOTALL)
    words = [index for index, piece in enumerate(pieces) if piece[0].isalnum()]
    for _ in range(rng.randint(1, 3)):
        at = rng.choice(words) if rng.random() < 0.7 else rng.randrange(len(pieces))
        pieces[at] = rng.choice(SPLINTERS) if rng.random() < 0.6 else pieces[rng.choice(words)]
    lines = "".join(pieces).splitlines(keepends=True)
    if rng.random() < 0.2:
        lines[rng.randrange(len(lines))] = rng.choice(["", rng.choice(lines) * 2])
    data = bytearray("".join(lines).encode(rng.choice(["utf-8"] * 5 + ["utf-16"])))
    if rng.random() < 0.1:
        data = bytearray(gzip.compress(data, mtime=0))
    if data and rng.random() < 0.1:
        data[rng.randrange(len(data))] = rng.randrange(256)
    return data[: rng.randint(0, len(data))] if rng.random() < 0.1 else data


@pytest.mark.parametrize(
    "sample",
    [
        *FLAGS,
        *("gml", "graphml", "sndlib", "sndlib-xml", "gtitm", "brite"),
        *("node-link", "links", "sites"),
    ],
)
def test_damage_gives_a_result_or_an_input_error(samples, save, sample):
    rng = random.Random(sample)
    flag = FLAGS.get(sample, "topology")
    loaded = 0
    rounds = ROUNDS if flag else 3 * ROUNDS  # little damage leaves a scenario file valid
    for _ in range(rounds):
        path = save(damaged(samples[sample], rng))
        try:
            if flag is None:
                scenario = resolve_scenario(path)
            else:
                scenario = resolve_scenario("video", ScenarioOptions(requests=2, **{flag: path}))
        except InputError as error:
            assert str(error).startswith(path) and "\n" not in str(error)
        else:
            assert parse_scenario(dump_scenario(scenario), path) == scenario
            loaded += 1
    assert 0 < loaded < rounds
