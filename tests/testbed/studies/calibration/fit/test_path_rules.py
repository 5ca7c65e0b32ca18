import random
from dataclasses import replace

import pytest

from controller.model.errors import InputError
from controller.model.interference import Interference
from testbed.studies.calibration.fit.chains import Chain, ChainVnf, read_chains, write_chains
from testbed.studies.calibration.fit.path_rules import compare_rules

MODEL = Interference(1.0, -0.5, 0.0)
A, B, ALONE = ChainVnf("a", 0.4, 0.1, 4), ChainVnf("b", 1.0, 0.1, 8), ChainVnf("c", 0.9, 0.9, 1)
DELIVERED = {
    (A, A, B): {"paper": 0.4, "per-vnf": 0.32, "bottleneck": 0.5},
    (A, B, A): {"paper": 0.32, "per-vnf": 0.32, "bottleneck": 0.5},
    (B, B, ALONE): {"paper": 0.5, "per-vnf": 0.25, "bottleneck": 0.5},
}


def measure(rule, shapes=tuple(DELIVERED), repeats=4):
    rng = random.Random(1)
    return [
        Chain(f"c{n}", hops, round(rng.gauss(DELIVERED[hops][rule], 0.01), 4), run=str(n))
        for n, hops in enumerate(shapes * repeats)
    ]


@pytest.mark.parametrize("rule", ["paper", "per-vnf", "bottleneck"])
def test_the_rule_that_made_the_data_is_supported(rule):
    comparison = compare_rules(measure(rule), MODEL)
    assert comparison.predictions[rule][:3] == pytest.approx([d[rule] for d in DELIVERED.values()])
    assert comparison.verdict == f"The chains support path_loss: {rule}."
    assert comparison.errors[rule] < 0.015


def test_rules_that_predict_alike_cannot_be_told_apart():
    comparison = compare_rules(measure("bottleneck", ((B, B, ALONE),)), MODEL)
    assert comparison.supported is None
    assert "paper and bottleneck cannot be told apart; per-vnf is worse" in comparison.verdict
    assert comparison.biases["per-vnf"] == pytest.approx(-0.25, abs=0.02)


def test_one_run_decides_nothing():
    chains = [replace(chain, run="1") for chain in measure("bottleneck")]
    assert len(compare_rules(chains, MODEL).plausible) == 3


def test_the_best_of_three_poor_rules_is_called_poor():
    chains = [replace(chain, delivered=0.9) for chain in measure("paper")]
    assert "No rule predicts them well" in compare_rules(chains, MODEL).verdict


def test_discarded_chains_are_counted_and_left_out():
    comparison = compare_rules([replace(c, discarded="slow") for c in measure("paper")], MODEL)
    assert (comparison.discarded, comparison.errors, comparison.supported) == (12, {}, None)


def test_the_file_keeps_chains_in_any_row_order(tmp_path):
    path, chains = tmp_path / "chains.csv", measure("paper")
    write_chains(path, chains)
    header, *rows = path.read_text().splitlines()
    path.write_text("\n".join([header, *reversed(rows)]))
    assert read_chains(path) == chains[::-1]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("c,3,a,1,1,2,0.5", "line 3, column position"),
        ("c,2,a,1,1,2,0.6", "line 3, column delivered"),
        ("c,2,a,1,1,3,0.5", "line 2, column server"),
    ],
)
def test_an_inconsistent_chain_is_named(tmp_path, row, message):
    header = "chain,position,server,cpu_utilization,mem_utilization,vnfs,delivered"
    (tmp_path / "chains.csv").write_text(f"{header}\nc,1,a,1,1,2,0.5\n{row}\n")
    with pytest.raises(InputError, match=message):
        read_chains(tmp_path / "chains.csv")
