import gzip
import random
from collections import Counter

import pytest

from controller.model.errors import InputError
from controller.model.request import Flow, Vnf
from testbed.scenario.resolve import ScenarioOptions, resolve_scenario
from testbed.scenario.trace import alibaba

HEADER = "task_name,instance_num,job_name,task_type,status,start_time,end_time,plan_cpu,plan_mem\n"


def load(path, workload="paper", **options):
    options = ScenarioOptions(workload=workload, edge_servers=5, trace=path, **options)
    return resolve_scenario("autonomous", options)


def edges(request):
    return {(flow.source, flow.target) for flow in request.flows}


def test_jobs_become_requests(samples, save):
    chain, roots, lone = load(save(samples["alibaba"]), slots=100).requests
    assert [(r.name, r.arrival, r.duration) for r in (chain, roots, lone)] == [
        ("j_chain", 0, 40),
        ("j_roots", 50, 20),
        ("j_lone", 99, 30),
    ]
    assert edges(chain) == {("in", "M1"), ("M1", "R2_1"), ("R2_1", "out")}
    assert edges(roots) == {
        *(("in", "M1"), ("M1", "M2")),
        *(("M1", "J3_1_2"), ("M2", "J3_1_2"), ("J3_1_2", "out")),
    }
    # Of six tasks, four plan 50, one 100 and one 200: middle ranks of 1/3, 3/4 and 11/12.
    assert [vnf.cpu for vnf in chain.vnfs + roots.vnfs] == [16, 7, 7, 7, 19]


def test_what_is_skipped_is_counted_by_reason(samples, save):
    notes = " ".join(load(save(samples["alibaba"])).notes)
    for fact in (
        "Of its 9 jobs, 3 are usable",
        "unfinished or failed: 1",
        "empty field: 1",
        "zero or reversed times: 1",
        "depends on a missing task: 1",
        "dependency loop: 1",
        "invalid planned CPU or memory: 1",
        "no job name: 1, the first on line 14",
        "several roots: 1",
        "name no graph: 1",
    ):
        assert fact in notes


def test_a_truncated_name_loses_its_last_number(save):
    cut = "J30_" + "_".join(map(str, range(10, 26)))[:46]
    assert len(cut) == 50 and cut.endswith("24_2")
    names = [cut, "M2", *(f"R{number}_2" for number in range(10, 26))]
    scenario = load(save("".join(f"{name},1,j,1,Terminated,5,9,50,0.2\n" for name in names)))
    parents = {source for source, target in edges(scenario.requests[0]) if target == cut}
    assert parents == {f"R{number}_2" for number in range(10, 25)}
    assert any("truncated task name: 1" in note for note in scenario.notes)


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: HEADER + text,
        lambda text: gzip.compress(text.encode()),
        lambda text: "".join(reversed(text.splitlines(keepends=True))),
        lambda text: text + text,
        lambda text: "sep=;\n" + (HEADER + text).replace(",", ";").replace(".", ","),
        lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        lambda text: "\n".join(",".join(row.split(",")[::-1]) for row in (HEADER + text).split()),
        lambda text: "\n".join('"' + row.replace(",", '", "') + '"' for row in text.split()),
    ],
)
def test_the_way_a_trace_is_saved_has_no_effect(samples, save, resave):
    text = samples["alibaba"]
    assert load(save(resave(text))).requests == load(save(text)).requests


def test_a_long_trace_is_sampled_evenly_in_whole_jobs_whatever_its_order(save, monkeypatch):
    monkeypatch.setattr(alibaba, "_LEAST_JOBS_EXAMINED", 10)
    rows = [
        f"{task},1,j_{job},1,Terminated,{job + 1},{job + 9},50,0.2\n"
        for job in range(4000)
        for task in ("M1", "R2_1", "R3_2")
    ]
    ordered = load(save("".join(rows)), requests=200)
    random.Random(1).shuffle(rows)
    path = save("".join(rows))
    assert load(path, requests=200) == ordered
    assert [len(request.vnfs) for request in ordered.requests] == [3] * 200
    quarters = Counter(int(request.name[2:]) // 1000 for request in ordered.requests)
    assert all(30 <= quarters[quarter] <= 70 for quarter in range(4))
    assert any("sample of 600 of its jobs" in note for note in ordered.notes)
    other = load(path, requests=200, seed=2)
    assert len({r.name for r in other.requests} & {r.name for r in ordered.requests}) < 50
    for size in ({"slots": 1}, {"slots": 200, "requests": 300}):
        reached = load(path, load=0.7, **size).notes[-1].split()[5]
        assert float(reached) == pytest.approx(0.7, abs=0.02)


def test_a_plain_list_keeps_what_it_gives_and_draws_the_rest(samples, save):
    scenario = load(save(samples["requests"]))
    given, drawn = scenario.requests
    assert (given.name, given.ingress, given.rate_mbps, given.duration) == ("café", "e2", 2.5, 5)
    assert given.vnfs[1:] == (
        Vnf("compress", "compress", 8, 2, 0.1),
        Vnf("nat-2", "nat", 4, 1, 0.1),
    )
    assert given.flows[-1] == Flow("nat-2", "out", 0.5)
    assert (drawn.arrival, scenario.slots) == (4, 7) and 1 <= drawn.rate_mbps <= 10
    assert any("synthetic (ingress: 1; rate_mbps: 1; vnfs: 1)" in note for note in scenario.notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("arrival,duration,rate\n0,1,5\n", "line 1: unknown column 'rate'; did you mean"),
        ("name,arrival\na,0\n", "line 1: the column 'duration' is missing"),
        ("arrival,duration\n\n0,-1\n", "line 3: duration must not be negative"),
        ("arrival,duration\n0,1,2\n", "line 2: the row has 3 cells"),
        ("arrival,duration,ingress\n0,1,e55\n", "line 2: .* did you mean 'e5'"),
        ("arrival,duration,vnfs\n0,1,nat > snrot\n", "did you mean 'snort'"),
        ("name,arrival,duration\na,0,1\na,0,1\n", "line 3: the name 'a' is repeated"),
        ("name,arrival,duration\na,0,1\nTotal,0,1\n", "line 3, column name: .* totals"),
        ("arrival;duration;rate_mbps\n0;1;2,5\n0;1;1.200\n", "both points and commas"),
        ("arrival,duration\n", "no rows"),
        ("a,b\n1,2\n", "neither Alibaba's"),
        (HEADER + "M1,1,j,1,Failed,5,9,50,0.2\n", "no job is usable.*unfinished or failed: 1"),
    ],
)
def test_a_mistake_is_named(save, text, message):
    with pytest.raises(InputError, match=message):
        load(save(text))


def test_load_cannot_change_a_plain_list(samples, save):
    with pytest.raises(InputError, match="--load cannot"):
        load(save(samples["requests"]), load=0.5)


def test_a_row_that_starts_like_a_remark_is_not_lost(cases, save):
    scenario = load(cases / "tables/numbered-names.csv")
    assert [request.name for request in scenario.requests] == ["# 1", "# 2", "third"]
    assert any("are read: 2, 3" in note for note in scenario.notes)
    remarked = load(save("name,arrival,duration\n# buses, then cars\na,0,1\n#end\n"))
    assert len(remarked.requests) == 1
    assert any("skipped: 2." in note for note in remarked.notes)


def test_a_cell_may_have_two_lines(cases, save):
    path = cases / "tables/two-line-cell.csv"
    assert [request.name for request in load(path).requests] == ["bus"]
    with pytest.raises(InputError, match="line 4: duration"):
        load(save(path.read_text() + "car,0,x,\n"))
    with pytest.raises(InputError, match="line 2: a quotation mark is not closed"):
        load(save('name,arrival,duration,comment\nbus,0,3,"wide\ncar,1,3,17"\n'))


@pytest.mark.parametrize(
    ("rows", "rate_mbps"),
    [
        ("0,3,1.250,1", 1.25),
        ("0;3;1,250;1", 1.25),
        ("0;3;1.250;1\n0;3;2.5;1", 1.25),
        ("0;3;1.250;1\n0;3;2;0,5", 1250),
        ("0;3;1.250,5;1", 1250.5),
        ("0;3;1.250;1\n0;3;1.000,5;1", 1250),
        ('0,3,"1,250",0.5', 1250),
        ("0\t3\t1 250\t1", 1250),
        ("0;3;1.250;1", None),
        ('0,3,"1,250",1', None),
        ("0\t3\t1,250\t1", None),
    ],
)
def test_other_numbers_tell_decimals_from_thousands_or_we_ask(save, rows, rate_mbps):
    path = save(rows[1].join(["arrival", "duration", "rate_mbps", "latency_limit_ms\n"]) + rows)
    if rate_mbps is None:
        with pytest.raises(InputError, match=r"line 2: rate_mbps .* may be 1250 or 1\.25;"):
            load(path)
    else:
        assert load(path).requests[0].rate_mbps == rate_mbps


def test_an_endless_request_does_not_set_the_length_of_the_run(cases, samples, save):
    path = cases / "tables/endless.csv"
    with pytest.raises(InputError, match=r"'always-on'.* limit of 1,000,000 slots.*--slots"):
        load(path)
    assert load(path, slots=7).slots == 7
    path = save("arrival,duration\n0,200000\n3000000,5\n", "long.csv")
    assert "3,000,005 slots long" in " ".join(load(path).notes)
    text = samples["scenario"].replace("slots: 20\n", "")
    long = resolve_scenario(save(text.replace("duration: 10", "duration: 200000")))
    assert long.slots >= 200_000 and f"{long.slots:,} slots long" in long.notes[-1]
    path = save(text.replace("duration: 10", "duration: 999999999"))
    with pytest.raises(InputError, match="--slots"):
        resolve_scenario(path)
    assert resolve_scenario(path, ScenarioOptions(slots=7)).slots == 7
