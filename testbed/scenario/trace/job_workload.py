"""Turns the jobs of an Alibaba trace into requests."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from random import Random
from statistics import fmean

from controller.model.errors import InputError
from controller.model.slice import Slice
from testbed.common import limits
from testbed.common.csv_table import Table
from testbed.scenario.builtin.arrivals import (
    Draft,
    Schedule,
    Size,
    Workload,
    schedule_for_load,
    total_cpu,
)
from testbed.scenario.builtin.draws import stream
from testbed.scenario.builtin.presets import Preset
from testbed.scenario.builtin.profiled_workload import profiled_draft
from testbed.scenario.builtin.request_graphs import equal_flows, shared_vnf
from testbed.scenario.builtin.use_cases import COMMON_KINDS, UseCase
from testbed.scenario.checks.values import tidy_name
from testbed.scenario.trace.alibaba import JobSample, TraceJob, sample_jobs

_JOBS_FOR_ONE_SHOT_LOAD = 30_000


def job_workload(
    table: Table, case: UseCase, slice_: Slice, size: Size, preset: Preset, seed: int
) -> Workload:
    """A seeded sample of the jobs, mapped onto the ranges and the length of the run."""
    load_sets_count = size.load is not None and size.slots == 1
    wanted = _JOBS_FOR_ONE_SHOT_LOAD if load_sets_count else preset.default_size(size)[0]
    sample = sample_jobs(table, wanted, preset.most_vnfs(case), seed)
    if not sample.jobs:
        causes = ["no job is usable.", *_skip_notes(sample)]
        if sample.too_large and preset.most_vnfs(case) < limits.VNFS_IN_REQUEST:
            causes.append("--workload paper takes larger jobs.")
        raise InputError(f"{table.path}: {' '.join(causes)}")
    drafts = list(_drafts(sample.jobs, case, slice_, preset, stream(seed, "requests")))
    if not load_sets_count:
        size = Size(*preset.default_size(replace(size, requests=len(drafts))), size.load)
    assert size.slots is not None
    schedule = Schedule(drafts, size.slots, preset.mean_duration_slots)
    if size.load is not None:
        schedule = schedule_for_load(iter(drafts), size, slice_, wanted, schedule.mean_duration)
    requests = schedule.requests(case)
    used = len(requests)
    notes = [
        f"The requests are {used:,} jobs of the Alibaba trace {tidy_name(table.path.name)}, "
        f"which has {sample.rows:,} rows.",
        *table.notes,
        *_choice_notes(sample, used, None if load_sets_count else wanted),
        *_skip_notes(sample),
        *_mapping_notes(sample.jobs[:used], schedule, preset),
    ]
    if size.load is None and (fitted := preset.within_budget(requests)) != requests:
        requests = fitted
        notes.append("Some windows end early, to keep the live VNFs within an emulation's budget.")
    return Workload(requests, schedule.slots, tuple(notes))


def _drafts(
    jobs: Sequence[TraceJob], case: UseCase, slice_: Slice, preset: Preset, rng: Random
) -> Iterator[Draft]:
    tasks = [task for job in jobs for task in job.tasks]
    cpu = _by_rank((task.plan_cpu for task in tasks), preset.vnf_cpu)
    mem = _by_rank((task.plan_mem for task in tasks), preset.vnf_mem)
    first_s, period_s, mean_span_s = _times_s(jobs)
    for job, drawn in zip(jobs, preset.drafts(case, slice_, rng), strict=False):
        # Only kinds that leave the rate alone come twice, so it stays within a factor of two.
        kinds = rng.sample(case.kinds, min(len(job.tasks), len(case.kinds)))
        kinds += rng.choices(COMMON_KINDS, k=len(job.tasks) - len(kinds))
        vnfs = tuple(
            shared_vnf(task.name, kind, cpu[task.plan_cpu], mem[task.plan_mem], case.vnf_latency_ms)
            for task, kind in zip(job.tasks, kinds, strict=True)
        )
        flows = tuple(
            # Dozens of splits in a row would leave less than a scenario file can hold.
            flow
            if flow.share >= limits.SMALLEST_POSITIVE
            else replace(flow, share=limits.SMALLEST_POSITIVE)
            for flow in equal_flows(vnfs, job.edges)
        )
        draft = replace(
            drawn,
            name=job.name,
            vnfs=vnfs,
            flows=flows,
            cpu=total_cpu(vnfs),
            arrival_fraction=(job.start_s - first_s) / period_s,
            relative_duration=max(1.0, job.span_s) / mean_span_s,
        )
        yield profiled_draft(draft, case) if preset.cpu_from_costs else draft


def _times_s(jobs: Sequence[TraceJob]) -> tuple[float, float, float]:
    """The first start, the time that the starts cover, and the mean span; a second is the least."""
    starts = [job.start_s for job in jobs]
    return min(starts), max(starts) - min(starts) + 1, fmean(max(1.0, job.span_s) for job in jobs)


def _by_rank(values: Iterable[float], bounds: tuple[int, int]) -> dict[float, float]:
    """Equal values share their middle rank, and so their place in the range."""
    counts = Counter(values)
    total, below, mapped = counts.total(), 0, {}
    for value, count in sorted(counts.items()):
        quantile = (below + count / 2) / total
        mapped[value] = float(bounds[0] + int(quantile * (bounds[1] - bounds[0] + 1)))
        below += count
    return mapped


def _choice_notes(sample: JobSample, used: int, wanted: int | None) -> Iterator[str]:
    examined = f"its {sample.examined:,} jobs"
    if not sample.examined_all:
        examined = f"a seeded random sample of {sample.examined:,} of its jobs"
    outcome = "all are used" if used == sample.usable else f"{used:,} are picked at random"
    short = f", which is fewer than the {wanted:,} wanted" if wanted and used < wanted else ""
    yield f"Of {examined}, {sample.usable:,} are usable, and {outcome}{short}."


def _skip_notes(sample: JobSample) -> Iterator[str]:
    if sample.skipped:
        reasons = sorted(sample.skipped.items(), key=lambda item: (-item[1], item[0]))
        listed = "; ".join(f"{reason}: {count:,}" for reason, count in reasons)
        yield f"Jobs skipped: {sample.skipped.total():,} ({listed})."
    if sample.bad_rows:
        yield (
            f"Rows skipped for too few fields or no job name: {sample.bad_rows:,}, "
            f"the first on line {sample.first_bad_line}."
        )


def _mapping_notes(jobs: Sequence[TraceJob], schedule: Schedule, preset: Preset) -> Iterator[str]:
    if count := sum(job.several_roots for job in jobs):
        yield f"Jobs with several roots: {count:,}. The first root is the entry and feeds the rest."
    if count := sum(not job.has_graph for job in jobs):
        yield f"Jobs with tasks that name no graph: {count:,}. Such a task counts as a root."
    if count := sum(job.truncated for job in jobs):
        yield f"Jobs with a truncated task name: {count:,}. The dependencies cut off are left out."
    if schedule.slots == 1:
        yield "All jobs arrive at once."
    else:
        _, period_s, mean_span_s = _times_s(jobs)
        slots, duration = schedule.slots, schedule.mean_duration
        yield (
            f"Starts are mapped onto {slots:,} slots, at {period_s / slots:,.1f} s a slot. "
            f"Spans have their own scale, {mean_span_s / duration:,.2f} s a slot, "
            f"for a mean duration of {duration:.4g} slots."
        )
    (least_cpu, most_cpu), (least_mem, most_mem) = preset.vnf_cpu, preset.vnf_mem
    mapped = f"Planned CPU and memory are mapped by rank onto {least_cpu} to {most_cpu} and"
    if preset.cpu_from_costs:
        mapped = "Planned CPU is not used, and planned memory is mapped by rank onto"
    yield (
        f"{mapped} {least_mem} to {most_mem} units. "
        "Rates, ingresses and kinds of VNF are synthetic."
    )
