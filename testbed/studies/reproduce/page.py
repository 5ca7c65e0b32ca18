"""The reproduction's CSV tables, figures and report.html."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

from testbed.common.files import write_atomic, write_csv
from testbed.common.numbers import describe_coefficients
from testbed.common.page import render_page
from testbed.common.plots import plot_style
from testbed.studies.reproduce import tables
from testbed.studies.reproduce.grid import CASES
from testbed.studies.reproduce.one_shot_claims import one_shot_claims
from testbed.studies.reproduce.online_claims import online_claims
from testbed.studies.reproduce.plots import ablation_figure, paper_figures
from testbed.studies.reproduce.reproduction import Evidence, Reproduction
from testbed.studies.reproduce.scoring import RULES
from testbed.studies.reproduce.verdicts import RULE_TEXT, VERDICTS, Claim, Effect
from testbed.studies.sweep.figures import Table, plus_minus, save_figure

_RUN_KEYS = ("servers", "requests", "slots", "eta")
_RUN_COLUMNS = ("run", "case", "algorithm", "seed", *_RUN_KEYS)


def judge_claims(evidence: Evidence) -> list[Claim]:
    claims = [*one_shot_claims(evidence), *online_claims(evidence)]
    return sorted(claims, key=lambda claim: claim.figure)


def write_reproduction(folder: Path, reproduction: Reproduction, evidence: Evidence) -> list[Claim]:
    claims = judge_claims(evidence)
    _write_claims(folder, claims)
    _write_markdown(folder, claims)
    _write_runs(folder, evidence)
    with plot_style():
        figures = {
            number: {
                "stem": f"fig{number:02}",
                "png": save_figure(figure, folder, f"fig{number:02}"),
                "caption": f"Fig. {number}. {caption}",
                "width": f"{8 * figure.get_figwidth():g}rem",
                "claims": [claim for claim in claims if claim.figure == number],
            }
            for number, figure, caption in paper_figures(evidence)
        }
        ablation_png = save_figure(ablation_figure(evidence), folder, "ablation")
    page = render_page(
        __package__,
        "reproduction.html",
        seeds=evidence.seeds,
        grid=evidence.grid,
        coefficients=describe_coefficients(asdict(reproduction.interference)),
        warnings=warnings(reproduction),
        conclusions=list(conclusions(evidence, claims)),
        rule_text=RULE_TEXT,
        claims=claims,
        ours=our_figure,
        figures=sorted(figures.items()),
        ablation_png=ablation_png,
        ablation=tables.ablation_table(evidence),
        online=tables.online_table(evidence),
        bounds=tables.bounds_table(evidence),
        optimum=tables.optimum_table(evidence),
        notes={
            name: evidence.of(evidence.grid.large(case), "olaia")[0]["notes"]
            for case, name in CASES.items()
        },
    )
    write_atomic(folder / "report.html", page)
    return claims


def our_figure(claim: Claim, rule: str = "paper") -> str:
    estimate = claim.ours[rule]
    if estimate is None:
        return "undefined"
    unit = claim.unit if claim.unit in ("%", "") else f" {claim.unit}"
    text = plus_minus(estimate, claim.scale, unit, signed=isinstance(claim.test, Effect))
    return f"{text}, no interval" if math.isinf(estimate.margin) else text


def claims_table(claims: Sequence[Claim]) -> Table:
    return ["Fig.", "claim", "setting", "paper", "ours", "verdict"], [
        [
            str(claim.figure),
            claim.text,
            claim.setting,
            claim.paper,
            our_figure(claim),
            claim.verdict() + (" *" if claim.rules_that_differ else ""),
        ]
        for claim in claims
    ]


def conclusions(evidence: Evidence, claims: Sequence[Claim]) -> Iterator[str]:
    holds, direction, fails = (sum(c.verdict() == each for c in claims) for each in VERDICTS)
    yield (
        f"Of {len(claims)} checks, {holds} hold, {direction} hold in direction only and {fails} "
        f"do not hold. {sum(bool(claim.rules_that_differ) for claim in claims)} verdicts, "
        "marked *, change with the path_loss rule."
    )
    if breaches := evidence.lemma1_breaches():
        yield f"Lemma 1 is broken in {', '.join(breaches)}."
    else:
        lazy = sum(bool(result["figures"]["lemma1_holds"]) for result in evidence.results.values())
        yield f"Lemma 1 holds after every slot of all {lazy} lazy runs."


def warnings(reproduction: Reproduction) -> list[str]:
    found = list(reproduction.warnings)
    if not reproduction.at_full_scale:
        found.append("These runs are smaller than the paper's. Leave out --quick before quoting.")
    if len(reproduction.seeds) < 5:
        found.append("With fewer than five seeds, wide intervals decide many verdicts.")
    return found


def _write_claims(folder: Path, claims: Sequence[Claim]) -> None:
    def cells(claim: Claim, rule: str) -> Sequence[float | None]:
        estimate = claim.ours[rule]
        values = estimate.cells()[:3] if estimate else (None,) * 3
        return [value and value * claim.scale for value in values]

    header = "figure claim setting paper path_loss mean low high unit verdict why"
    write_csv(
        folder / "claims.csv",
        header.split(),
        (
            (
                *(claim.figure, claim.text, claim.setting, claim.paper.lstrip("+"), rule),
                *cells(claim, rule),
                *(claim.unit, claim.verdict(rule), claim.why),
            )
            for claim in claims
            for rule in RULES
        ),
    )


def _write_markdown(folder: Path, claims: Sequence[Claim]) -> None:
    header, rows = claims_table(claims)
    lines = (f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))
    write_atomic(folder / "claims.md", "".join(lines).replace("*", "\\*"))


def _write_runs(folder: Path, evidence: Evidence) -> None:
    """One row for each run and figure. The times, which never repeat exactly, stand apart."""
    figures, windows, times = [], [], []
    for run, result in evidence.results.items():
        sizes = (result["figures"][key] for key in _RUN_KEYS)
        which = (run.name, run.setting.case, run.algorithm, run.seed, *sizes)
        times.append((*which, result["cpu_seconds"]))
        for key, value in result["figures"].items():
            if key not in _RUN_KEYS and value is not None:
                number = int(value) if isinstance(value, bool) else value
                figures.append((*which, *key.partition("/")[::2], number))
        for key, values in result["windows"].items() if run.setting.slots != 1 else ():
            for end, value in zip(result["window_ends"], values, strict=True):
                windows.append((*which, end, *key.partition("/")[::2], value))
    long = ("metric", "path_loss", "value")
    write_csv(folder / "runs.csv", (*_RUN_COLUMNS, *long), figures)
    write_csv(folder / "windows.csv", (*_RUN_COLUMNS, "up_to_slot", *long), windows)
    write_csv(folder / "timing.csv", (*_RUN_COLUMNS, "cpu_seconds"), times)
