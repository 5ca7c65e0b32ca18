"""The reproduction's CSV tables, figures and report.html."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

from matplotlib.figure import Figure

from testbed.common.files import write_atomic, write_csv
from testbed.common.numbers import describe_coefficients
from testbed.common.page import render_page
from testbed.common.plots import add_footnote, plot_style
from testbed.studies.reproduce import tables
from testbed.studies.reproduce.grid import CASES
from testbed.studies.reproduce.one_shot_claims import one_shot_claims
from testbed.studies.reproduce.online_claims import online_claims
from testbed.studies.reproduce.plots import ablation_figure, paper_figures
from testbed.studies.reproduce.reproduction import Evidence, Reproduction
from testbed.studies.reproduce.verdicts import HOLDS, RULE_TEXT, RULES, VERDICTS, Claim, Effect
from testbed.studies.sweep.figures import ShownTable, name_prediction, save_figure
from testbed.studies.sweep.intervals import plus_minus

_TIMED_FIGURES = ("fig04", "fig05")  # measured, where the others are predicted
_RUN_KEYS = ("servers", "requests", "slots", "eta")
_RUN_COLUMNS = ("run", "case", "algorithm", "seed", *_RUN_KEYS)


def judge_claims(evidence: Evidence) -> list[Claim]:
    claims = [*one_shot_claims(evidence), *online_claims(evidence)]
    return sorted(claims, key=lambda claim: claim.figure)


def write_reproduction(folder: Path, reproduction: Reproduction, evidence: Evidence) -> list[Claim]:
    claims = judge_claims(evidence)
    rests_on, table = basis(reproduction, evidence), claims_table(claims, evidence.rule)
    found = list(conclusions(evidence, claims))
    _write_claims(folder, claims, reproduction)
    cautions = (f"Warning: {warning}" for warning in warnings(reproduction))
    _write_markdown(folder, [*cautions, rests_on, *found], table)
    _write_runs(folder, evidence)
    footnote = name_prediction(evidence.rule, reproduction.interference)
    footnote += "" if reproduction.at_full_scale else " Made with --quick: do not quote."

    def save(figure: Figure, stem: str) -> bytes:
        if stem not in _TIMED_FIGURES:
            add_footnote(figure, footnote)
        return save_figure(figure, folder, stem)

    with plot_style():
        figures = {
            number: {
                "stem": f"fig{number:02}",
                "png": save(figure, f"fig{number:02}"),
                "caption": f"Fig. {number}. {caption}",
                "width": f"{8 * figure.get_figwidth():g}rem",
                "claims": [
                    claim for claim in claims if claim.figure == number and not claim.invariant
                ],
            }
            for number, figure, caption in paper_figures(evidence)
        }
        ablation_png = save(ablation_figure(evidence), "ablation")
    page = render_page(
        __package__,
        "reproduction.html",
        seeds=evidence.seeds,
        grid=evidence.grid,
        basis=rests_on,
        lead=evidence.rule,
        deciding_rule=evidence.deciding_rule,
        warnings=warnings(reproduction),
        conclusions=found,
        rule_text=RULE_TEXT,
        claims=[claim for claim in claims if not claim.invariant],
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


def our_figure(claim: Claim, rule: str) -> str:
    estimate = claim.ours[rule]
    if estimate is None:
        return "undefined"
    unit = claim.unit if claim.unit in ("%", "") else f" {claim.unit}"
    text = plus_minus(estimate, claim.scale, unit, signed=isinstance(claim.test, Effect))
    return f"{text}, no interval" if math.isinf(estimate.margin) else text


def _verdict(claim: Claim, rule: str) -> str:
    if claim.invariant:
        return "invariant" if claim.verdict(rule) == HOLDS else "invariant broken"
    return claim.verdict(rule)


def claims_table(claims: Sequence[Claim], rule: str) -> ShownTable:
    """Without the invariants. The last column is filled where another rule changes a verdict."""
    return ["Fig.", "claim", "setting", "paper", f"ours, by {rule}", "verdict", "by other rules"], [
        [
            *(str(claim.figure), claim.text, claim.setting, claim.paper),
            *(our_figure(claim, rule), claim.verdict(rule)),
            "; ".join(f"{each}: {claim.verdict(each)}" for each in claim.rules_that_differ(rule)),
        ]
        for claim in claims
        if not claim.invariant
    ]


def basis(reproduction: Reproduction, evidence: Evidence) -> str:
    """What every predicted figure rests on."""
    return (
        f"Throughput and reward are predicted by the {evidence.rule} rule, for decisions "
        f"made under the {evidence.deciding_rule} rule. "
        + describe_coefficients(asdict(reproduction.interference))
    )


def broken_invariants(evidence: Evidence, claims: Sequence[Claim]) -> bool:
    return bool(evidence.lemma1_breaches()) or any(
        claim.invariant and claim.verdict(evidence.rule) != HOLDS for claim in claims
    )


def conclusions(evidence: Evidence, claims: Sequence[Claim]) -> Iterator[str]:
    counted = [claim for claim in claims if not claim.invariant]
    for rule in dict.fromkeys((evidence.rule, "paper")):
        holds, direction, unresolved, fails = (
            sum(claim.verdict(rule) == verdict for claim in counted) for verdict in VERDICTS
        )
        yield (
            f"By the {rule} rule, of {len(counted)} claims {holds} hold, {direction} hold in "
            f"direction only, {unresolved} are unresolved and {fails} do not hold."
        )
    for claim in (claim for claim in claims if claim.invariant):
        state = "kept" if claim.verdict(evidence.rule) == HOLDS else "BROKEN"
        yield (
            f"Invariant, enforced by admission and not counted: {claim.text}, is {claim.paper} "
            f"(Fig. {claim.figure}; {claim.setting}): {state}."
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
        found.append("With fewer than five seeds, wide intervals leave many claims unresolved.")
    return found


def _write_claims(folder: Path, claims: Sequence[Claim], reproduction: Reproduction) -> None:
    """Every row says what it rests on, since rows get copied one by one."""
    model = reproduction.interference
    context = {
        **{key: None if model.knee else getattr(model, key) for key in ("k0", "k1", "k2")},
        "coefficients": describe_coefficients(asdict(model)),
        "decided_under": reproduction.deciding_rule,
        "warnings": " ".join(warnings(reproduction)),
    }

    def cells(claim: Claim, rule: str) -> Sequence[float | None]:
        estimate = claim.ours[rule]
        values = estimate.cells()[:3] if estimate else (None,) * 3
        return [value and value * claim.scale for value in values]

    header = "figure claim setting paper path_loss mean low high unit verdict why"
    write_csv(
        folder / "claims.csv",
        [*header.split(), *context],
        (
            (
                *(claim.figure, claim.text, claim.setting, claim.paper.lstrip("+"), rule),
                *cells(claim, rule),
                *(claim.unit, _verdict(claim, rule), claim.why, *context.values()),
            )
            for claim in claims
            for rule in RULES
        ),
    )


def _write_markdown(folder: Path, sentences: Sequence[str], table: ShownTable) -> None:
    header, rows = table
    lines = [f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows)]
    # A calibration's name and cautions are a user's text.
    paragraphs = [re.sub(r"([\\`*<>\[\]|])", r"\\\1", " ".join(s.split())) for s in sentences]
    write_atomic(folder / "claims.md", "\n\n".join([*paragraphs, "\n".join(lines)]) + "\n")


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
