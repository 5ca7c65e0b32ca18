"""olaia calibrate"""

import hashlib
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from controller.model.errors import InputError
from testbed.cli import options
from testbed.cli.options import ranged
from testbed.common.console import Printer
from testbed.common.invocation import olaia_command
from testbed.common.privileges import require_root
from testbed.studies.calibration.measure.settings import (
    ALL_CONFIGURATIONS,
    PROTOCOLS,
    Protocol,
    Settings,
    WorkKind,
    parse_kinds,
)


def command(
    kinds: Annotated[
        list[str] | None,
        typer.Option(
            "--kinds", metavar="A,B", help="The kinds of VNF to measure.  [default: pktstat,snort]"
        ),
    ] = None,
    scenario: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Measure the kinds that this scenario declares."),
    ] = None,
    protocol: Annotated[
        Protocol, typer.Option(help="quick: 3 s of each configuration. paper: 60 s, five times.")
    ] = "quick",
    seconds: Annotated[
        int | None, ranged("--seconds", 1, 3600, "Measured seconds of a run; overrides --protocol.")
    ] = None,
    repeats: Annotated[
        int | None, ranged("--repeats", 1, 100, "Runs of each configuration; overrides --protocol.")
    ] = None,
    configurations: Annotated[
        int,
        ranged(
            "--configurations",
            4,
            ALL_CONFIGURATIONS,
            "Mixes of VNFs to measure; fewer make a rougher fit.",
        ),
    ] = Settings.configurations,
    chain_runs: Annotated[
        int, ranged("--chain-runs", 0, 100, "Runs of chains, to judge the path_loss rules.")
    ] = Settings.chain_runs,
    overcommit: options.Overcommit = Settings.overcommit,
    work: Annotated[
        WorkKind,
        typer.Option(help="own: packets alone load the VNFs. The others add synthetic work."),
    ] = Settings.work,
    rules: Annotated[
        str, typer.Option(metavar="full|light|FILE", help="The rules of the IDS.")
    ] = Settings.rules,
    skip_bad_rules: options.SkipBadRules = False,
    pcap: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Replay a pcap or pcapng capture.")
    ] = None,
    packet_size: Annotated[
        int | None,
        ranged("--packet-size", 64, 1514, f"Bytes of a frame.  [default: {Settings.packet_size}]"),
    ] = None,
    flows: Annotated[
        int | None, ranged("--flows", 1, 1_000_000, "UDP flows for each VNF.  [default: 256]")
    ] = None,
    busy_machine: Annotated[
        bool,
        typer.Option("--busy-machine", help="Keep measurements during which others took CPU time."),
    ] = False,
    seed: options.Seed = Settings.seed,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A new folder, or an unfinished one to resume."),
    ] = None,
    latest: Annotated[
        bool, typer.Option(help="Make it this machine's calibration, which later runs use.")
    ] = True,
    controller: options.Controller = "os-ken",
    datapath: options.Datapath = "auto",
    allow: options.Allow = None,
    yes: options.Yes = False,
    no_install: options.NoInstall = False,
) -> None:
    """Measure interference on this machine, and fit k0, k1 and k2 (root)."""
    from testbed.catalog.permissions import check_permissions
    from testbed.scenario.file.reader import load_scenario
    from testbed.studies.calibration.runs import STEM, check_out

    if pcap and (packet_size or flows):
        raise InputError("--packet-size and --flows shape the default traffic; --pcap replaces it")
    capture = _read_capture(pcap) if pcap else ()
    custom = load_scenario(scenario).kinds if scenario else ()
    if scenario and not custom:
        raise InputError(f"{scenario}: it declares no kinds, and --scenario takes nothing else")
    usual = tuple(kind.name for kind in custom) or Settings.kinds
    chosen = parse_kinds(kinds, custom) if kinds else usual
    settings = Settings(
        kinds=chosen,
        scenario=tuple(kind for kind in custom if kind.name in chosen),
        seconds=seconds or PROTOCOLS[protocol][0],
        repeats=repeats or PROTOCOLS[protocol][1],
        configurations=configurations,
        chain_runs=chain_runs,
        overcommit=overcommit,
        work=work,
        rules=_checked_rules(rules, chosen),
        packet_size=packet_size or Settings.packet_size,
        flows=flows or Settings.flows,
        pcap=hashlib.sha256(b"".join(capture)).hexdigest()[:16] if capture else None,
        seed=seed,
        busy_machine=busy_machine,
    )
    check_permissions(settings.scenario, allow or ())
    fixed = check_out(out, settings)
    require_root("`olaia calibrate`", f", or fit saved samples with `{olaia_command('fit')}`")

    from testbed.install.machine import ensure_machine

    ensure_machine(yes=yes, no_install=no_install, ryu=controller == "ryu")

    from testbed.emulator.slice.options import EmulationOptions
    from testbed.emulator.vnfs.rule_check import load_rules
    from testbed.run.coefficients import store
    from testbed.run.readiness.requirements import require_images
    from testbed.studies.calibration import campaign
    from testbed.studies.calibration.report.text import summarize
    from testbed.studies.sweep.inputs import machine_settings
    from testbed.studies.sweep.store import find_unfinished, open_store

    require_images(settings.scenario)
    for note in load_rules(settings.rules, skip_bad_rules).notes:
        _say(note)
    emulation = EmulationOptions(
        controller=controller,
        datapath=datapath,
        overcommit=overcommit,
        allow=tuple(allow or ()),
        skip_bad_rules=skip_bad_rules,
    )
    fixed |= {"--controller": controller, **machine_settings(emulation, settings.scenario)}
    with open_store(out or find_unfinished(STEM, fixed), STEM, fixed) as opened:
        folder = opened.path
        _say(f"Calibrating {', '.join(settings.kinds)} at overcommit {overcommit:g}, {work} work.")
        try:
            document = campaign.calibrate(settings, emulation, capture, opened, Printer())
        except BaseException:
            with suppress(OSError):
                _say(f"Stopped. The finished runs are in {folder}; the same command resumes.")
            raise
    _say(f"\n{summarize(document)}\n")
    _say(f"Calibration: {folder / campaign.CALIBRATION_FILE} (for --calibration)")
    _say(f"Report: {folder / campaign.REPORT_FILE}")
    if latest:
        _say(f"Later runs on this machine use its copy, {store.save_as_latest(document)}")


def _say(message: str) -> None:
    printer = Printer()
    for line in message.split("\n"):
        printer.say(line)


def _checked_rules(rules: str, kinds: tuple[str, ...]) -> str:
    from testbed.catalog.ids_rules import FULL, LIGHT, rules_text

    if rules != Settings.rules and "snort" not in kinds:
        raise InputError("--rules is for the IDS, but --kinds does not name snort")
    if rules.lower() in (FULL, LIGHT):
        return rules.lower()
    path = str(Path(rules).expanduser().absolute())
    rules_text(path)
    return path


def _read_capture(path: Path) -> tuple[bytes, ...]:
    from testbed.common.pcap import read_frames

    capture = read_frames(path)
    _say(f"{path}: {capture.summary}.")
    return capture.frames
