"""Wrote pinned/ from the released code. It is kept to show how; see README.md."""

import csv
import json
import subprocess
import tempfile
from pathlib import Path

import observe

import controller.api
import testbed.api

RELEASE = "c49b39dda3061981d0a27fc966b574552fa75150"
SEEDS = {"emulation": (1, 2, 3), "paper": (1, 2, 3), "one-shot": (1,)}


def save(name, document):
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

    (observe.PINNED / name).write_text(text(document, 0) + "\n", encoding="utf-8")


def record(scratch):
    save(
        "names.json",
        {
            f"{module.__name__}.{name}": observe.describe(getattr(module, name))
            for module in (controller.api, testbed.api)
            for name in module.__all__
        },
    )
    helps = {verb: observe.olaia(verb, "--help").text for verb in observe.verbs()}
    save("flags.json", {verb: observe.flags(text) for verb, text in helps.items()})
    save("inputs.json", observe.loaded_inputs())
    save("view.json", observe.seen_by_an_algorithm(scratch / "view"))
    rows = [
        row
        for case in ("autonomous", "video")
        for workload, seeds in SEEDS.items()
        for seed in seeds
        for row in observe.decision_rows(case, workload, seed, scratch / f"{case}{workload}{seed}")
    ]
    with (observe.PINNED / "decisions.csv").open("w", newline="") as stream:
        writer = csv.DictWriter(stream, rows[0], lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


if __name__ == "__main__":
    commit = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=observe.CHECKOUT, text=True)
    if commit.strip() != RELEASE:
        raise SystemExit(f"this imports {observe.CHECKOUT}, which is not at {RELEASE}")
    with tempfile.TemporaryDirectory() as folder:
        record(Path(folder))
