"""A seed draws the released workload, and the paper's algorithms decide on it as released."""

import pytest

from tests.promises import observe

CASES = {}
for row in observe.read_csv(observe.PINNED / "decisions.csv"):
    CASES.setdefault((row["use_case"], row["workload"], row["seed"]), []).append(row)


def by_algorithm(rows):
    return {row["algorithm"]: row | {"reward_mbps": float(row["reward_mbps"])} for row in rows}


@pytest.mark.parametrize("case", CASES, ids="-".join)
def test_the_algorithms_decide_as_released(case, tmp_path):
    today = observe.decision_rows(*case, tmp_path)
    assert observe.losses(by_algorithm(CASES[case]), by_algorithm(today)) == []
