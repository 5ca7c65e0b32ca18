"""Writes the pins of the release that is checked out, once; see README.md."""

import csv
import importlib
import json
import subprocess
import tempfile
from pathlib import Path

import observe
from observe import FIRST, SECOND

PACKAGES = ("controller", "testbed")
MODULES = {
    FIRST: ("controller.api", "testbed.api"),
    SECOND: ("controller.api", "testbed.api", "testbed.gym"),
}
ALGORITHMS = {FIRST: observe.ALGORITHMS, SECOND: (*observe.ALGORITHMS, "follow")}
# The seeds of each use case and workload.
SEEDS = {
    FIRST: {
        (case, workload): seeds
        for case in ("autonomous", "video")
        for workload, seeds in {
            "emulation": (1, 2, 3),
            "paper": (1, 2, 3),
            "one-shot": (1,),
        }.items()
    },
    SECOND: {
        ("autonomous", "profiled"): (1, 2, 3),
        ("video", "profiled"): (1, 2),
        **{(case, "profiled"): (1,) for case in ("industrial", "surgery", "gathering", "office")},
        ("highway", "emulation"): (1, 2),
        ("highway", "profiled"): (1, 2, 3),
        ("highway", "fast"): (1,),
        ("highway", "busy road"): (1,),
    },
}


def save(path, document):
    """Two levels are spread over lines, and the rest is kept on one."""

    def text(value, depth):
        if depth == 2 or not value or not isinstance(value, dict | list):
            return json.dumps(value, ensure_ascii=False)
        if isinstance(value, dict):
            ends, lines = "{}", [f'"{key}": {text(v, depth + 1)}' for key, v in value.items()]
        else:
            ends, lines = "[]", [text(each, depth + 1) for each in value]
        indent = "\n" + "  " * depth
        return ends[0] + ",".join(f"{indent}  {line}" for line in lines) + indent + ends[1]

    path.write_text(text(document, 0) + "\n", encoding="utf-8")


def record(release, scratch):
    folder = release.pinned
    modules = map(importlib.import_module, MODULES[release])
    save(
        folder / "names.json",
        {
            f"{module.__name__}.{name}": observe.describe(getattr(module, name))
            for module in modules
            for name in module.__all__
        },
    )
    helps = {verb: observe.olaia(verb, "--help").text for verb in observe.verbs()}
    save(folder / "flags.json", {verb: observe.flags(text) for verb, text in helps.items()})
    save(folder / "inputs.json", observe.loaded_inputs(release))
    if release == FIRST:
        save(folder / "view.json", observe.seen_by_an_algorithm(scratch / "view"))
    else:
        save(folder / "episodes.json", {name: observe.episode(name) for name in observe.EPISODES})
    rows = [
        row
        for case, seeds in SEEDS[release].items()
        for seed in seeds
        for row in observe.decision_rows(*case, seed, ALGORITHMS[release])
    ]
    with (folder / "decisions.csv").open("w", newline="") as stream:
        writer = csv.DictWriter(stream, rows[0], lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def checked_out_release():
    """The release whose packages, unchanged, are those that were imported."""
    for release in observe.RELEASES:
        difference = ["git", "diff", "--quiet", release.commit, "--", *PACKAGES]
        if subprocess.run(difference, cwd=observe.CHECKOUT).returncode == 0:
            return release
    raise SystemExit(f"this imports {observe.CHECKOUT}, whose code is not that of a release")


if __name__ == "__main__":
    release = checked_out_release()
    if release.pinned.exists():
        raise SystemExit(f"{release.pinned} exists, and pins are never written again")
    release.pinned.mkdir(parents=True)
    with tempfile.TemporaryDirectory() as folder:
        record(release, Path(folder))
