"""The jobs of a cluster: Slurm's accounts, and the Standard Workload Format."""

import re
from collections.abc import Iterator

from ..cells.rows import Mask, Rows
from ..tables.fields import Field, Fields, Syntax
from ..tables.source import Source
from ..tables.table import Table
from .format import Format, Selection, having, note_left_out

_SWF_FIELDS = (
    *("job", "submit", "wait", "run", "processors", "cpu_time", "memory", "requested_processors"),
    *("requested_time", "requested_memory", "status", "user_id", "group_id", "executable"),
    *("queue", "partition", "preceding_job", "think_time"),
)
_SWF_JOB = re.compile(r"\s*\d+\s+\d+(?:\s+-?[\d.]+){16}\s*")
_SLURM_ID = ("JobID", "JobIDRaw")
_NEVER = ("unknown", "none", "")
_SIZES = ("processors", "AllocCPUS", "NCPUS", "NNodes", "AllocNodes")


def _slurm_columns(table: Table) -> list[str | None]:
    return [table.first(*_SLURM_ID), table.first("Start"), table.first("End"), table.first("State")]


def _finished_jobs(table: Table, rows: Rows, chosen: Mask) -> Mask:
    job, start, end, state = _slurm_columns(table)
    assert job is not None
    jobs = rows.having(job, lambda cell: "." not in cell and cell.strip("-"))
    finished = jobs.copy()
    for column in filter(None, (start, end)):
        finished &= ~rows.having(column, _NEVER.__contains__)
    if state:
        finished &= ~rows.having(state, ("pending", "running", "suspended").__contains__)
    note_left_out(rows, chosen & jobs & ~finished & rows.good, "jobs that have not run to an end")
    return finished


def _open_swf(source: Source) -> Table | None:
    jobs = [number for number, line in source.first_lines if _SWF_JOB.fullmatch(line)]
    unknowns = any(re.search(r"\s-1\b", line) for _, line in source.first_lines)
    if not jobs or not (unknowns or any(line.startswith(";") for _, line in source.first_lines)):
        return None
    fields = {name: Field(position) for position, name in enumerate(_SWF_FIELDS)}
    table = Fields(source, fields, Syntax(comment=ord(";")), width=len(fields), first_line=jobs[0])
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
        requests="jobs that ended, without their steps",
        marks=(_SLURM_ID,),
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
