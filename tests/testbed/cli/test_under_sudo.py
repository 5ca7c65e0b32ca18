"""Commands that root runs for user 4321, in a folder where a stranger has left links."""

from pathlib import Path

import pytest

from testbed.cli.main import main

pytestmark = [pytest.mark.emulation, pytest.mark.unmeasured]  # only for root

SMALL = "autonomous --requests 3 --slots 2 --calibration none"
CLOSED = Path("../closed")


def status(line):
    try:
        main(line.split())
    except SystemExit as ending:
        return ending.code or 0
    return 0


@pytest.fixture(autouse=True)
def nothing_closed_changes(sudo_home):
    yield
    assert [path.read_text() for path in CLOSED.iterdir()] == ["secret words"]


def test_a_linked_results_folder_is_refused(capsys):
    Path("results").symlink_to(CLOSED)
    assert status(f"simulate {SMALL}") == 2
    assert "typed sudo" in capsys.readouterr().err


def test_a_comparison_is_the_users_and_its_resume_follows_no_link(sudo_home):
    line = f"compare {SMALL} --algorithms gus,sph --seeds 1 --workers 1 --no-run-reports --out out"
    assert status(line) == 0
    assert {path.lstat().st_uid for path in sudo_home.rglob("*")} == {4321}
    Path("out/report.html").unlink()
    Path("out/report.html").symlink_to(CLOSED.resolve() / "secret")
    Path("out/figures").rename("figures")
    Path("out/figures").symlink_to(CLOSED.resolve())
    assert status(line) != 0


@pytest.mark.parametrize(
    "keys", ["kinds: [{name: k, image: k, files: [{from: link, to: /a}]}]", "rules: link"]
)
def test_a_scenario_reads_only_what_the_user_can(keys, capsys):
    Path("link").symlink_to(CLOSED / "secret")
    in_vnf, on_top = (keys, "") if keys.startswith("rules") else ("", keys)
    Path("s.yaml").write_text(
        f"{on_top}\nservers: [{{name: e1, tier: edge, cpu: 9, mem: 9}}]\nlinks: []\nrequests:\n"
        "- {name: r, ingress: e1, arrival: 0, duration: 1, rate_mbps: 1, latency_limit_ms: 9,\n"
        f"   vnfs: [{{name: v, kind: snort, cpu: 1, mem: 1, latency_ms: 1, {in_vnf}}}],\n"
        "   flows: [{from: in, to: v, share: 1}, {from: v, to: out, share: 1}]}\n"
    )
    assert status("run s.yaml") == 2
    error = " ".join(capsys.readouterr().err.split())
    assert "link: cannot read it: Permission denied" in error and "secret words" not in error
