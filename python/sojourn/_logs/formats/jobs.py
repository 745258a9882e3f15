"""The jobs of a cluster: Slurm's accounts, and the Standard Workload Format."""

import re
from collections.abc import Iterator

import numpy as np

from ..cells.rows import TEXT, Mask, Rows
from ..tables.fields import Field, Fields, Syntax, lines_with
from ..tables.source import Source
from ..tables.table import Table
from ..wording import counted
from .format import Format, Selection, having, note_left_out

_SWF_FIELDS = (
    *("job", "submit", "wait", "run", "processors", "cpu_time", "memory", "requested_processors"),
    *("requested_time", "requested_memory", "status", "user_id", "group_id", "executable"),
    *("queue", "partition", "preceding_job", "think_time"),
)
_SWF_JOB = re.compile(r"^\s*\d+\s+[\d.]+(?:\s+-?[\d.]+){16}\s*$")
_SLURM_ID = ("JobID", "JobIDRaw")
_SLURM_STEP = re.compile(r"\d+(?:[_+]\d+)?\.(?:batch|extern)", re.I)
_SLURM_ONLY = ("Submit", "Eligible", "JobName", "Partition", "AllocCPUS", "ExitCode", "State")
_NEVER = ("unknown", "none", "")
_UNFINISHED = ("pending", "running", "suspended")
_SIZES = ("processors", "AllocCPUS", "NCPUS", "NNodes", "AllocNodes")


def _is_sacct(table: Table) -> bool:
    """Many tables have a job_id, a start and an end. Slurm's has its own spelling, or its steps."""
    job = table.first(*_SLURM_ID)
    has_times = table.first("Submit", "Eligible", "Start", "End") and table.first(
        "End", "Elapsed", "ElapsedRaw"
    )
    if not (job and has_times):
        return False
    ids = [cell.strip() for cell in table.sample(job) if cell.strip("- ")]
    if any(map(_SLURM_STEP.fullmatch, ids)):
        return True
    are_numbers = 2 * sum(cell[0].isdecimal() for cell in ids) > len(ids)
    # An id such as 100.1 would be left out as a step, so it needs a further sign of Slurm.
    is_safe = table.first(*_SLURM_ONLY) or not any("." in cell for cell in ids)
    return bool(are_numbers and is_safe and any(map(table.has_as_spelt, _SLURM_ID)))


def _slurm_columns(table: Table) -> list[str | None]:
    return [table.first(*_SLURM_ID), *map(table.first, ("Submit", "Start", "End", "State"))]


def _cut_steps(rows: Rows, job: str, submit: str | None, start: str | None) -> Mask:
    """The steps whose ids sacct has cut before the dot, and ended with +.

    A step follows its job, and is submitted when it starts. A job's own id may be cut too.
    """
    ids = np.strings.strip(rows[job].astype(TEXT))
    is_cut = np.strings.endswith(ids, "+")
    steps = is_cut & np.strings.startswith(np.roll(ids, 1), np.strings.rstrip(ids, "+"))
    steps[0] = False
    if submit and start:
        steps &= rows[submit] == rows[start]
    if doubtful := int((is_cut & ~steps & (np.strings.find(ids, ".") < 0)).sum()):
        rows.caveats.append(
            f"sacct cut {counted(doubtful, 'id')} short, so jobs and their steps may be mistaken "
            "for each other. Run it with -X, or with --parsable2."
        )
    return np.asarray(steps)


def _finished_jobs(table: Table, rows: Rows, chosen: Mask) -> Mask:
    job, submit, start, end, state = _slurm_columns(table)
    assert job is not None
    is_underline = rows.having(job, lambda cell: cell and not cell.strip("-"))
    jobs = ~is_underline & ~rows.having(job, lambda cell: "." in cell)
    jobs &= ~_cut_steps(rows, job, submit, start)
    rows.reject(~rows.having(job, bool), job, "names no job")
    if steps := int((chosen & ~jobs & ~is_underline).sum()):
        rows.notes.append(f"Left out {counted(steps, 'step')}, which their jobs cover.")
    finished = jobs.copy()
    for column in filter(None, (start, end)):
        finished &= ~rows.having(column, lambda cell: cell in _NEVER)
    if state:
        # A job that completed has both its times, and is a bad row without them.
        finished |= jobs & rows.having(state, lambda cell: cell == "completed")
        finished &= ~rows.having(state, lambda cell: cell in _UNFINISHED)
    if state and start and end:
        # Before Slurm 22.05, a job that was cancelled while it waited starts when it ends.
        cancelled = rows.having(state, lambda cell: cell.startswith("cancel"))
        finished &= ~(cancelled & (rows[start] == rows[end]))
    note_left_out(rows, chosen & jobs & ~finished & rows.good, "jobs that have not run to an end")
    return finished


def _open_swf(source: Source) -> Table | None:
    jobs = lines_with(source, _SWF_JOB)
    unknowns = any(re.search(r"\s-1\b", line) for _, line in source.first_lines)
    if not jobs or not (unknowns or any(line.startswith(";") for _, line in source.first_lines)):
        return None
    fields = {name: Field(position) for position, name in enumerate(_SWF_FIELDS)}
    # A line that starts as a job does, and then is none, is a bad row.
    sign = re.compile(r"^\s*\d+\s+[\d.]+\s")
    table = Fields(source, fields, Syntax(comment=ord(";")), sign=sign, width=len(fields))
    table.aliases = {str(number): name for number, name in enumerate(fields, 1)}
    if began := re.search(r"(?im)^; *UnixStartTime: *(\d{1,10})\b", source.beginning):
        table.epoch = int(began[1])
    return table


def _one_server_each(table: Table) -> Iterator[str]:
    size = table.first(*_SIZES)
    if size is None or set(table.sample(size)) - {"1", "-1", "0"}:
        yield "Each job is taken to hold one server, however many processors it had."


FORMATS = (
    Format(
        name="slurm",
        tool="Slurm",
        sign="`JobID` with `Submit` or `Start`, from `sacct`",
        checked_against="Slurm's sacct/print.c, common/print_fields.c and parse_time.c",
        requests="jobs that ended, without their steps",
        recognises=_is_sacct,
        selection=Selection(_slurm_columns, _finished_jobs),
        time=("Submit", "Eligible", "Start"),
        start=("Start",),
        end=("End",),
        duration=("ElapsedRaw", "Elapsed"),
        units={"ElapsedRaw": "s", "Elapsed": "s"},
        includes_waiting=False,
        remarks=_one_server_each,
    ),
    Format(
        name="swf",
        tool="Standard Workload Format",
        sign="18 numbers on a line",
        checked_against="the format's definition, and Batsim's tools/swf.py",
        requests="jobs with a run time",
        opens=_open_swf,
        selection=having(("run",), lambda time: not time.startswith("-1"), "jobs that never ran"),
        time=("submit",),
        duration=("run",),
        units={"submit": "s", "run": "s"},
        includes_waiting=False,
        remarks=_one_server_each,
    ),
)
