"""A seed draws the released workload, and the paper's algorithms decide on it as released."""

import pytest

from tests.promises import observe

CASES = {}
for release in observe.RELEASES:
    for row in observe.read_csv(release.pinned / "decisions.csv"):
        case = str(release), row["use_case"], row["workload"], row["seed"]
        CASES.setdefault(case, []).append(row)


def by_algorithm(rows):
    return {row["algorithm"]: row | {"reward_mbps": float(row["reward_mbps"])} for row in rows}


@pytest.mark.parametrize("case", CASES, ids="-".join)
def test_the_algorithms_decide_as_released(case):
    released = by_algorithm(CASES[case])
    today = observe.decision_rows(*case[1:], algorithms=released)
    assert observe.losses(released, by_algorithm(today)) == []
