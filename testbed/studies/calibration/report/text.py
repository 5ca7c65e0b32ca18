"""A calibration document in words, for the terminal and for the report's tables."""

from collections.abc import Mapping, Sequence
from typing import Any

from testbed.run.coefficients.store import synthetic_work
from testbed.run.results.work import synthetic_warning

Section = Mapping[str, Any]


def coefficient(section: Section, name: str) -> str:
    """A value with its interval; never a value that was not estimated."""
    if section["refused"]:
        return "no fit"
    if name in section["not_estimated"]:
        return "cannot be separated" if section["joint_slope"] else "not estimated"
    return estimate(section[name], section["intervals"][name])


def estimate(value: float, interval: Sequence[float] | None) -> str:
    bounds = " to ".join(map(decimals, interval)) if interval else "no interval"
    return f"{decimals(value)} ({bounds})"


def decimals(value: float | None) -> str:
    return "n/a" if value is None else f"{round(value, 3) + 0.0:.3f}"


def knee_formula(knee: Section) -> str:
    formula = f"α = 1 / (1 + {knee['slope']:.3f}·max(0, cpu - {knee['onset']:.3f}))"
    mem_loss = round(-knee["mem_slope"], 3)
    return formula + (f" - {mem_loss:.3f}·mem" if mem_loss else "")


def points(part: Section) -> str:
    """A loss or a part of it, in percent of the throughput alone."""
    value, *ends = (round(100 * x, 1) + 0.0 for x in (part["value"], *(part["interval"] or ())))
    return f"{value:.1f} ({' to '.join(f'{end:.1f}' for end in ends) or 'no interval'})"


def scope(settings: Section) -> str:
    """What a calibration of ours has measured, and what it cannot have."""
    text = (
        f"This is contention for a CPU that is overcommitted {settings['overcommit']:g} to 1, "
        "and it depends on that ratio."
    )
    if settings["work"] == "trimmed":
        text += " Trimmed work hides cache and memory effects, so k2 says nothing about them."
    return text


def protocol(settings: Section) -> str:
    traffic = f"{settings['flows']:,} flows of {settings['packet_size']}-byte frames"
    return (
        f"{settings['planned_runs']} runs of {settings['seconds']} s, seed {settings['seed']}; "
        f"{'a replayed capture' if settings['pcap'] else traffic}"
    )


def summarize(document: Section) -> str:
    """Plain text without control characters, whatever the users' files held."""
    samples = document["samples"]
    label = synthetic_work(document)
    lines = [
        *([synthetic_warning(label)] if label else []),
        f"Samples: {samples['rows']:,} rows, {sum(samples['discarded'].values()):,} discarded",
        *(f"  {count:,} discarded: {why}" for why, count in samples["discarded"].items()),
    ]
    if not document["refused"]:
        lines += _models(document)
    lines += ["", *document["verdicts"].values()]
    lines += ["", *document.get("findings", {}).values()]
    for kind, section in document["kinds"].items():
        lines += ["", *_kind(kind, section, document["verdicts"])]
        lines += [f"  {text}" for text in section.get("findings", {}).values()]
    if chains := document["chains"]:
        lines += ["", f"Chains: {chains['count']}; mean absolute error of the delivered fraction"]
        lines += [f"  {rule:<11} {decimals(error)}" for rule, error in chains["mae"].items()]
        lines.append(chains["verdict"])
    if "protocol" in document:
        lines += ["", scope(document["protocol"])]
    printable = ("".join(c if c.isprintable() else " " for c in line) for line in lines)
    return "\n".join(printable).replace("\n\n\n", "\n\n").rstrip()


def _models(document: Section) -> list[str]:
    lines = [
        f"Runs with a shared server: {document['runs']:,}; "
        f"configurations: {document['configurations']:,}",
        "",
        "Linear model α = k0 + k1·cpu + k2·mem, with 95% intervals",
        *_coefficients(document),
    ]
    errors = {"linear": document["held_out_mae"]}
    if knee := document["knee"]:
        lines.append(f"Knee model {knee_formula(knee)}")
        errors["knee"] = knee["held_out_mae"]
    if document.get("formula_mae") is not None:
        errors["formula"] = document["formula_mae"]
    errors["α = 1"] = document["no_interference_mae"]
    lines += ["", "Held-out mean absolute error of α, on each VNF's mean over a run"]
    return lines + [f"  {name:<7} {decimals(error)}" for name, error in errors.items()]


def _coefficients(section: Section) -> list[str]:
    lines = [f"  {name}  {coefficient(section, name)}" for name in ("k0", "k1", "k2")]
    if joint := section["joint_slope"]:
        lines.append(f"  joint slope  {estimate(joint['value'], joint['interval'])}")
    return lines


def _kind(kind: str, section: Section, pooled_verdicts: Mapping[str, str]) -> list[str]:
    if section["refused"]:
        return [f"{kind}: no fit: {section['refused']}"]
    news = [text for code, text in section["verdicts"].items() if code not in pooled_verdicts]
    return [
        f"{kind}: held-out error {decimals(section['held_out_mae'])}, runs: {section['runs']:,}",
        *_coefficients(section),
        *(f"  For {kind} only: {text}" for text in news),
    ]
