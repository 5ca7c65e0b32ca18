"""The manual's examples work, and its links lead somewhere.

Outside the tutorial, what needs root, a long time or a file of the reader's own is only parsed.
"""

import os
import re
import shlex
import subprocess
import sys
from itertools import pairwise
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
import typer
import yaml
from markdown_it import MarkdownIt

from controller.algorithms.registry import check_algorithm
from testbed import api
from testbed.cli.main import build_app, main
from testbed.scenario.resolve import BUILT_IN_NAMES
from vnf_images.snort.rule_sets import RULE_SETS

CHECKOUT = Path(__file__).parents[1]
PAGES = sorted([*CHECKOUT.glob("README.md"), *CHECKOUT.glob("docs/*.md")])
VERBS = typer.main.get_command(build_app()).commands
QUICK_VERBS = ("simulate", "report", "fit", "compare")
SHELLS = ("sh", "bash", "console", "")
OWN_FOLDERS = ("scripts/", "scenarios/", "examples/", ".ci/")


def tokens(page):
    return MarkdownIt("commonmark").enable("table").parse(page.read_text())


def spans(page):
    return [span for token in tokens(page) for span in token.children or ()]


def blocks(page, *languages):
    code = [token for token in tokens(page) if token.type in ("fence", "code_block")]
    return [token for token in code if token.info.strip() in languages]


def examples(*languages):
    return [
        pytest.param(page, block, id=f"{page.name}:{block.map[0] + 1}")
        for page in PAGES
        for block in blocks(page, *languages)
    ]


each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.fixture(autouse=True)
def reader_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OLAIA_STATE_DIR", str(tmp_path / "state"))
    (tmp_path / "examples").symlink_to(CHECKOUT / "examples")


def test_each_sort_of_example_is_found():
    assert all(examples(language) for language in ("yaml", "python", "sh", "csv"))
    found = [olaia_arguments(words) for words in commands(CHECKOUT / "docs/commands.md")]
    assert any(arguments and is_quick(arguments) for arguments in found)


# Scenarios


def first_scenario(page):
    documents = (yaml.safe_load(block.content) for block in blocks(page, "yaml"))
    whole = (each for each in documents if "servers" in each and "requests" in each)
    return next(whole, None) or first_scenario(CHECKOUT / "docs/scenarios.md")


def completed(excerpt, page):
    """An excerpt replaces its keys in the page's whole scenario; bare VNFs become a chain."""
    scenario = first_scenario(page)
    excerpt = {"vnfs": excerpt} if isinstance(excerpt, list) else dict(excerpt)
    if vnfs := excerpt.pop("vnfs", None):
        steps = pairwise(["in", *(vnf["name"] for vnf in vnfs), "out"])
        flows = excerpt.pop("flows", [{"from": a, "to": b, "share": 1} for a, b in steps])
        scenario["requests"] = [{**scenario["requests"][0], "vnfs": vnfs, "flows": flows}]
        kinds = (yaml.safe_load(block.content) for block in blocks(page, "yaml"))
        scenario["kinds"] = next((each["kinds"] for each in kinds if "kinds" in each), [])
    return scenario | excerpt


@pytest.mark.parametrize(("page", "block"), examples("yaml"))
def test_a_scenario_loads_and_simulates(page, block):
    written = yaml.safe_load(block.content)
    scenario = completed(written, page)
    named = [file["from"] for kind in scenario.get("kinds", ()) for file in kind.get("files", ())]
    named += [vnf["rules"] for r in scenario["requests"] for vnf in r["vnfs"] if "rules" in vnf]
    for path in map(Path, set(named) - set(RULE_SETS)):
        if not path.exists() and path.resolve().is_relative_to(Path.cwd().resolve()):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text("# the reader's own\n")
    Path("s.yaml").write_text(block.content if scenario == written else yaml.safe_dump(scenario))
    run = api.simulate(api.load_scenario("s.yaml"), calibration="none", report=False)
    assert run.summary["accepted"] > 0


@pytest.mark.parametrize(("page", "block"), examples("csv"))
def test_a_table_is_read(page, block):
    Path("t.csv").write_text(block.content)
    rows = len(block.content.splitlines()) - 1
    if "cpu_utilization" in block.content:
        from testbed.run.results.samples import read_samples

        assert len(read_samples(Path("t.csv"))) == rows
    elif "Source" in block.content:
        assert len(api.load_scenario("video", topology="t.csv").slice.links) == rows
    elif "vehicle" in block.content:
        assert api.load_scenario("highway", mobility="t.csv").requests[0].changes
    else:
        assert len(api.load_scenario("autonomous", trace="t.csv").requests) == rows


# Python


@pytest.mark.parametrize(("page", "block"), examples("python"))
def test_a_snippet_runs_and_prints_what_the_page_shows(page, block):
    code = block.content
    compile(code, page.name, "exec")
    if not re.search(r"^from (testbed|controller)\b", code, re.M) or re.search(
        r"emulate\(|start_slice\(", code
    ):
        return  # it belongs in a container, or needs root
    Path("snippet.py").write_text(code)
    environment = {**os.environ, "PYTHONPATH": str(CHECKOUT)}
    printed = subprocess.check_output([sys.executable, "snippet.py"], env=environment, text=True)
    shown = [text for text in blocks(page, "text") if 0 <= text.map[0] - block.map[1] <= 3]
    assert not shown or printed.split() == shown[0].content.split()
    for name in re.findall(r"^class (\w+).*:\n(?:(?: .*)?\n)*? +def decide\(", code, re.M):
        run = api.simulate(api.load_scenario("autonomous"), f"snippet.py:{name}", report=False)
        assert run.summary["accepted"] > 0


# Commands


def commands(page):
    for block in blocks(page, *SHELLS):
        for line in block.content.replace("\\\n", " ").splitlines():
            for part in re.split(r" (?:&&|\|) ", line.removeprefix("$ ")):
                if re.match(r"(sudo |python3? |\S*olaia |scripts/|\.ci/)", part):
                    yield shlex.split(part, comments=True)


def olaia_arguments(words):
    """What a command comes to as `olaia ARGUMENTS`; None if it is another program."""
    program, *arguments = [w for w in words if not re.fullmatch(r"sudo|\S*python3?", w)] or [""]
    if Path(program).name == "olaia":
        return arguments
    if program == "scripts/setup.sh":
        return ["setup", *(word for word in arguments if word != "--dev")]
    if not re.fullmatch(r"scenarios/\w+\.py", program):
        return None
    launched = re.search(r"launch\((\[.*?\])", (CHECKOUT / program).read_text())
    verb, *rest = yaml.safe_load(launched[1])
    if "--simulate" in arguments and verb == "run":
        verb, arguments = "simulate", [word for word in arguments if word != "--simulate"]
    return [verb, *rest, *arguments]


def parse(arguments):
    verb, *rest = arguments
    return VERBS[verb].make_context(verb, rest).params


def is_quick(arguments):
    given = parse(arguments)
    inputs = [word for flag, word in pairwise(arguments) if flag != "--out"]
    files = [name for word in inputs for name in re.findall(r"[^,:]+\.[a-z]+|[^,:]*/[^,:]+", word)]
    return (
        arguments[0] in QUICK_VERBS
        and all(Path(name).exists() for name in files)
        and not (given.get("emulate") or given.get("scheduler") or "--seeds" in arguments)
        and (given.get("workload") != "paper" or (given.get("requests") or 10**6) <= 1000)
    )


@each_page
def test_commands_parse_and_the_quick_ones_run(page):
    for words in commands(page):
        assert all((CHECKOUT / word).exists() for word in words[:3] if is_own_file(word)), words
        arguments = olaia_arguments(words)
        if not arguments or "--help" in arguments:
            continue
        given = parse(arguments)
        if re.fullmatch(r"[a-z]+", str(given.get("scenario", "-"))):
            assert given["scenario"] in BUILT_IN_NAMES
        for name in (given.get("algorithms") or given.get("algorithm") or "olaia").split(","):
            if ":" not in name:
                check_algorithm(name)
        if words[0] != "sudo" and is_quick(arguments):
            with pytest.raises(SystemExit) as ending:
                main([*arguments, "--seeds", "2"] if arguments[0] == "compare" else arguments)
            assert ending.value.code == 0, words


SMALL = {
    "run": "--slots 2 --requests 2 --slot-seconds 0.3 --rate-scale 100 --cpu-scale 0.02 "
    "--latency-scale 10",
    "calibrate": "--configurations 4 --chain-runs 0 --seconds 1 --kinds firewall --busy-machine",
    "migrate": "--vnf nat --rate 200 --flows 200",
    "compare": "--seeds 2 --workers 1",
}


@pytest.mark.emulation
@pytest.mark.unmeasured
def test_the_tutorial_works_as_typed_at_a_small_size():
    page = CHECKOUT / "docs/tutorial.md"
    for name in ("scenarios", ".venv"):
        Path(name).symlink_to(CHECKOUT / name)
    Path("nearest.py").write_text(blocks(page, "python")[0].content)
    typed = [words[words[0] == "sudo" :] for words in commands(page)]
    for words in typed:
        small = SMALL.get(olaia_arguments(words)[0], "").split()
        done = subprocess.run([*words, *small], capture_output=True, text=True, timeout=240)
        assert done.returncode == 0, (words, done.stdout, done.stderr)
    assert len(list(Path("results").glob("*/report.html"))) == len(typed) - 1  # all but `check`
    first, second = (api.load_run(f"results/{name}").results for name in ("first", "second"))
    assert [run["interference"]["label"] for run in (first, second)] == ["assumed", "measured"]


def is_own_file(word):
    return word.startswith(OWN_FOLDERS) and bool(re.fullmatch(r"[\w./-]+", word))


@each_page
def test_verbs_flags_and_scripts_in_the_text_exist(page):
    for words in (span.content.split() for span in spans(page) if span.type == "code_inline"):
        assert all((CHECKOUT / word).exists() for word in words if is_own_file(word)), words
        verb, *rest = olaia_arguments(words) or [""]
        if verb.isalpha() and verb.islower():
            options = VERBS[verb].params
            known = {flag for option in options for flag in (*option.opts, *option.secondary_opts)}
            assert {word for word in rest if word.startswith("--")} <= {*known, "--help"}, words


# Links


def anchors(page):
    headings = (b.content for a, b in pairwise(tokens(page)) if a.type == "heading_open")
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_relative_links_resolve(page):
    broken = []
    for span in spans(page):
        link = urlsplit(span.attrs.get("href") or span.attrs.get("src") or "")
        if link.scheme:
            continue
        target = page.parent / unquote(link.path) if link.path else page
        if not target.exists() or (link.fragment and unquote(link.fragment) not in anchors(target)):
            broken.append(link.geturl())
    assert not broken
