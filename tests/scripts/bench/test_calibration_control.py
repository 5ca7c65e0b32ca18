import pytest

from scripts.bench.calibration import check_control


@pytest.mark.parametrize(
    ("alphas", "met"),
    [
        ([1.0] * 8, True),
        ([0.74] * 8, False),
        ([1.0] * 7 + [0.74], False),
        ([1.04] * 7 + [0.74], False),  # the mean alone would pass
    ],
)
def test_the_control_fails_on_a_planted_loss(tmp_path, alphas, met):
    rows = [f"{(n + 1) / 8},0.2,{alpha},r{n},2,1" for n, alpha in enumerate(alphas)]
    header = "cpu_utilization,mem_utilization,alpha,run,vnfs,overcommit"
    (tmp_path / "samples.csv").write_text("\n".join([header, *rows]))
    assert all(target.met for target in check_control(tmp_path)) == met
