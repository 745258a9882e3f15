"""One log, saved in every way that people save logs, must give one trace or a clear error."""

import bz2
import gzip
import io
import json
import lzma
import sys
import zipfile
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sojourn as sj
from sojourn._logs.tables import source

# It crosses noon, midnight and the end of a month, and has a tie.
START = datetime(2024, 1, 31, 11, 59, 58)
TIMES = [0.0, 1.25, 2.5, 2.5, 3602.125, 43203.0, 50000.5]
DURATIONS = [0.5, 1.25, 0.0, 75.0, 3725.5, 0.125, 2.0]
MOMENTS = [START + timedelta(seconds=time) for time in TIMES]
ROWS = [(m.isoformat(" "), str(d), "café") for m, d in zip(MOMENTS, DURATIONS, strict=True)]


def table(rows=ROWS, header=("at", "took", "page"), separator=",", newline="\n"):
    return "".join(separator.join(row) + newline for row in [header, *rows] if row)


def with_times(cells):
    return [(str(cell), *row[1:]) for cell, row in zip(cells, ROWS, strict=True)]


def with_durations(cells):
    return [(row[0], str(cell), row[2]) for cell, row in zip(cells, ROWS, strict=True)]


def epoch(moment, per_second):
    return (moment - datetime(1970, 1, 1)) // timedelta(microseconds=1) * per_second // 10**6


def zipped(data):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("log.csv", data)
    return buffer.getvalue()


def assert_clean(trace):
    assert trace.times.tolist() == TIMES
    assert trace.durations.tolist() == DURATIONS


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return sj.read_trace(path, **{"time": "at", "duration": "took", **options})

    return read


CLEAN = table()
LINES = CLEAN.splitlines(keepends=True)
RECORDS = [{"at": at, "took": float(took), "page": page} for at, took, page in ROWS]
FILES = {
    "clean": CLEAN,
    "tabs": table(separator="\t"),
    "semicolons": table(separator=";"),
    "bars": table(separator="|"),
    "padded bars": table(separator=" | "),
    "spaces": table(with_times(m.isoformat() for m in MOMENTS), separator="   "),
    "separator line": "sep=;\n" + table(separator=";"),
    "crlf": table(newline="\r\n"),
    "cr": table(newline="\r"),
    "doubled cr": table(newline="\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": table(separator="\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
    "cp932": CLEAN.replace("café", "表示").encode("cp932"),
    "decimal commas": table(
        with_durations(str(d).replace(".", ",") for d in DURATIONS), separator=";"
    ),
    "quoted decimal commas": table(with_durations(f'"{d}"'.replace(".", ",") for d in DURATIONS)),
    "grouped": table(with_durations(f"{d:,}" for d in DURATIONS), separator="\t"),
    "grouped by dots": table(
        with_durations(f"{d:,}".translate(str.maketrans(",.", ".,")) for d in DURATIONS),
        separator=";",
    ),
    "title": "Requests, by time\n\n" + CLEAN,
    "details": "At,2024-02-02 10:00\nRows,7\n,,\n" + CLEAN,
    "comments": "# exported, today\n" + "".join(LINES[:3]) + "# restart\n" + "".join(LINES[3:]),
    "commented header": "# " + CLEAN,
    "empty rows": "\n" + "".join(LINES[:3]) + "\n,,\n  \n" + "".join(LINES[3:]) + ",,\n\n",
    "two files joined": "".join(LINES[:3] + LINES[:1] + LINES[3:]),
    "letter case": table(header=(" AT", "Took ", "Page")),
    "all quoted": table([[f'"{cell}"' for cell in row] for row in ROWS], ('"at"', '"took"', '"p"')),
    "line break in a cell": CLEAN.replace("café", '"a\nb, c"'),
    "trailing separators": table(newline=",\n"),
    "reversed columns": table([row[::-1] for row in ROWS], ("page", "took", "at")),
    "out of order": table(ROWS[4:] + ROWS[:4]),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
    "json lines": "\n\n".join(map(json.dumps, RECORDS)),
    "json lines, gzip": gzip.compress("\n".join(map(json.dumps, RECORDS)).encode()),
    "json array": json.dumps(RECORDS, indent=2),
    "json object": json.dumps({"count": 7, "rows": RECORDS}),
}


@pytest.mark.parametrize("name", FILES)
def test_layouts_and_encodings(read, name):
    assert_clean(read(FILES[name]))


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%S.%f",
        "%Y-%m-%dT%H:%M:%S.%f000Z",
        "%Y-%m-%d %H:%M:%S,%f",
        "%Y-%m-%d %H:%M:%S.%f UTC",
        "%Y/%m/%d %H:%M:%S.%f",
        "%d/%m/%Y %H:%M:%S.%f",
        "%d/%m/%y %H:%M:%S.%f",
        "%m/%d/%Y %I:%M:%S.%f %p",
        "%d.%m.%Y %H:%M:%S.%f",
        "%d.%m.%Y %H.%M.%S,%f",
        "%d-%b-%y %I:%M:%S.%f %p",
        "%B %d, %Y at %I:%M:%S.%f %p",
        "%a, %d %b %Y %H:%M:%S.%f GMT",
        "%a %b %d %H:%M:%S.%f IST %Y",
        "[%d/%b/%Y:%H:%M:%S.%f -0700]",
        "%Y%m%dT%H%M%S.%fZ",
        "%Y年%m月%d日 %H:%M:%S.%f",
        "%H:%M:%S.%f %d/%m/%Y",
        "%H:%M:%S.%f",
    ],
)
def test_spellings_of_time(read, spelling):
    assert_clean(read(table(with_times(m.strftime(spelling) for m in MOMENTS), separator="\t")))


def test_month_names_in_other_languages(read):
    for january, february in [("janv.", "févr."), ("Januar", "Februar"), ("ene", "feb")]:
        cells = [f"{m.day} {[january, february][m.month - 1]} 2024 {m.time()}" for m in MOMENTS]
        assert_clean(read(table(with_times(cells))))


@pytest.mark.parametrize("per_second", [10**3, 10**6, 10**9])
@pytest.mark.parametrize("ending", ["", "\n,,\n"])
def test_epoch_numbers(read, per_second, ending):
    trace = read(table(with_times(epoch(m, per_second) for m in MOMENTS)) + ending)
    assert_clean(trace)
    assert trace.start == START.replace(tzinfo=UTC)


def test_epoch_seconds_keep_every_digit(read):
    assert_clean(read(table(with_times(epoch(m, 1000) / 1000 for m in MOMENTS))))
    for cells in (
        ["1700000000.000000001", "1700000000.000000004"],
        [17 * 10**17 + 1, 17 * 10**17 + 4],
    ):
        assert read(f"at,took\n{cells[0]},1\n\n{cells[1]},1\n").times[1] == 3e-9


def test_plain_numbers_stay_as_written(read):
    assert read("at,took\n10,1\n12.5,1\n").times.tolist() == [10, 12.5]
    assert_clean(read(table(with_times(1000 * t for t in TIMES)), time_unit="ms"))


def test_offsets_may_differ_from_row_to_row(read):
    zones = [timezone(timedelta(minutes=m)) for m in (0, 330, -300, -240, 60, 765, 0)]
    cells = [
        m.replace(tzinfo=UTC).astimezone(z).isoformat() for m, z in zip(MOMENTS, zones, strict=True)
    ]
    assert_clean(read(table(with_times(cells))))


def test_timezone_undoes_a_clock_change(read):
    clocks = ["01:50", "02:20", "02:50", "02:20", "02:50", "03:20"]
    log = "at,took\n" + "".join(f"2024-10-27 {clock},1\n" for clock in clocks)
    assert read(log, timezone="Europe/Paris").times.tolist() == [1800 * n for n in range(6)]


def test_date_and_time_in_two_columns(read):
    rows = [(*row[0].split(), row[1]) for row in ROWS[::-1]]
    rows[3:5] = rows[4], rows[3]
    assert_clean(read(table(rows, ("Date", "at", "took"))))


@pytest.mark.parametrize(
    ("cells", "options"),
    [
        ([timedelta(seconds=d) for d in DURATIONS], {}),
        ([pd.Timedelta(seconds=d) for d in DURATIONS], {}),
        ([pd.Timedelta(seconds=d).isoformat() for d in DURATIONS], {}),
        ([f"{int(d // 60)}:{d % 60:06.3f}" for d in DURATIONS], {}),
        (["500ms", "1.25 s", "0", "1m15s", "1 h 2 min 5.5 s", "125000µs", "２"], {}),
        ([1000 * d for d in DURATIONS], {"duration_unit": "ms"}),
        ([4 * d for d in DURATIONS], {"duration_unit": 0.25}),
    ],
)
def test_spellings_of_duration(read, cells, options):
    assert_clean(read(table(with_durations(cells)), **options))


def test_unit_in_the_name_yields_to_the_option(read):
    log = table(with_durations(1000 * d for d in DURATIONS), ("at", "Took (ms)", "page"))
    assert_clean(read(log, duration="took_ms"))
    assert read(log, duration="took_ms", duration_unit="s").durations[0] == 500


def test_any_two_of_start_duration_and_end(read):
    ends = [(m + timedelta(seconds=d)).isoformat() for m, d in zip(MOMENTS, DURATIONS, strict=True)]
    log = table(
        [(*row[:2], end) for row, end in zip(ROWS, ends, strict=True)], ("at", "took", "to")
    )
    assert_clean(read(log, duration=None, end="to"))
    assert_clean(read(log, time=None, end="to"))
    with pytest.raises(sj.ModelError, match="at most two"):
        read(log, end="to")


def test_usual_names_need_no_options(read):
    for top in ("", "A title\n\n", "Exported,2024-02-02\nRows,7\n"):
        log = top + table(header=("Timestamp", "Duration", "page"))
        assert_clean(read(log, time=None, duration=None))


def test_columns_without_names_go_by_number(read):
    assert_clean(read(table(header=()), time="1", duration="2"))


@pytest.mark.parametrize(
    "cells", [[row[0] for row in ROWS], [str(t).replace(".", ",") for t in TIMES]]
)
@pytest.mark.parametrize("name", ["at", "seen at"])
def test_one_column_of_times(read, cells, name):
    trace = read("\n".join([name, *cells]), time=None, duration=None)
    assert trace.times.tolist() == TIMES
    assert trace.durations is None


def frame():
    return pd.DataFrame({"at": MOMENTS, "took": DURATIONS})


@pytest.mark.parametrize(
    "change",
    [
        lambda f: f,
        lambda f: f.astype(str),
        lambda f: f.astype(object),
        lambda f: f.convert_dtypes(),
        lambda f: f.set_index("at"),
        lambda f: f.reindex([0, 1, 99, 2, 3, 4, 5, 6]),
        lambda f: f.assign(at=f["at"].dt.tz_localize("Asia/Kolkata")),
        lambda f: f.assign(took=pd.to_timedelta(f["took"], unit="s")),
    ],
)
def test_data_frames(change):
    assert_clean(sj.read_trace(change(frame()), time="at", duration="took"))


def test_parquet_and_open_files(read):
    assert_clean(read(frame().to_parquet()))
    for stream in (io.StringIO(CLEAN), io.BytesIO(FILES["gzip"])):
        assert_clean(sj.read_trace(stream, time="at", duration="took"))


def workbook(*titles):
    book = openpyxl.Workbook()
    book.active.append(["Notes on this export"])
    for title in titles:
        sheet = book.create_sheet(title)
        for row in (["Requests"], [], [None, "At", "Took"]):
            sheet.append(row)
        for moment, duration in zip(MOMENTS, DURATIONS, strict=True):
            sheet.append([None, moment, timedelta(seconds=duration) if duration > 9 else duration])
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def test_workbooks(read):
    assert_clean(read(workbook("January")))
    with pytest.raises(sj.ModelError, match=r"'January', 'February'.*sheet="):
        read(workbook("January", "February"))
    assert_clean(read(workbook("January", "February"), sheet="february"))


def test_a_missing_extra_is_named(read, monkeypatch):
    files = {"excel": workbook("a"), "parquet": frame().to_parquet()}
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    for extra, content in files.items():
        with pytest.raises(sj.ModelError, match=rf"sojourn\[{extra}\]"):
            read(content)


@pytest.mark.parametrize("stamp_at_end", [False, True])
@pytest.mark.parametrize("form", ["csv", "csv without header", "xml", "unfinished xml"])
def test_jmeter_needs_no_options(read, form, stamp_at_end):
    elapsed = np.random.default_rng(1).integers(10, 900, 60)
    starts = np.cumsum(elapsed) - elapsed
    samples = list(zip(1_700_000_000_000 + starts + elapsed * stamp_at_end, elapsed, strict=True))
    if "xml" in form:
        log = '<?xml version="1.0"?>\n<testResults version="1.2">\n' + "".join(
            f'<httpSample t="{t}" ts="{ts}" tn="1-1"><httpSample t="1" ts="{ts}"/></httpSample>\n'
            for ts, t in samples
        )
        log += "</testResults>" * (form == "xml")
    else:
        log = "timeStamp,elapsed,label,responseCode,responseMessage,threadName,dataType,success\n"
        log = log * (form == "csv") + "".join(
            f"{ts},{t},a,200,OK,T 1,text,true\n" for ts, t in samples
        )
    trace = read(log, time=None, duration=None)
    assert trace.times.tolist() == (starts / 1000).tolist()
    assert trace.durations.tolist() == (elapsed / 1000).tolist()


@pytest.mark.parametrize(
    ("rows", "option", "settled"),
    [
        (
            "01/02/2024 10:00,1\n02/02/2024 10:00,1",
            "date_order",
            {"dmy": (86400, 1), "mdy": (31 * 86400, 1)},
        ),
        ('0,"1,234"\n1,987', "decimal", {",": (1, 1.234), ".": (1, 1234)}),
        ("0\t1.234\n1\t987", "decimal", {",": (1, 1234), ".": (1, 1.234)}),
        ("0,03:20\n1,04:00", "duration_unit", {"s": (1, 200), "min": (1, 12000)}),
        ("45322.25,1\n45322.75,1", "time_unit", {"d": (43200, 1), "s": (0.5, 1)}),
        ("2024-01-31 10:00,1\n2024-01-31 10:00Z,1", "timezone", {"Europe/Paris": (3600, 1)}),
        ("86000000000000,1\n86001000000000,1", "time_unit", {"ns": (1, 1)}),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(read, rows, option, settled):
    log = ("at\ttook\n" if "\t" in rows else "at,took\n") + rows
    with pytest.raises(sj.ModelError, match=rf"line \d.*{option}=.*--{option.replace('_', '-')}"):
        read(log)
    for value, expected in settled.items():
        trace = read(log, **{option: value})
        assert (np.diff(trace.times)[0], trace.durations[0]) == expected


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("1970-01-01 00:00:00,1,a", "never set"),
        ("1970-01-01T00:00:00Z,1,a", "never set"),
        ("0001-01-01 00:00:00,1,a", "placeholder"),
        ("1900-01-01 00:00:00,1,a", "placeholder"),
        ("2000-01-01 00:00:07,1,a", "years from the other rows"),
        ("2024-02-30 10:00:00,1,a", "not a date"),
        ("2024-01-31 25:00:00,1,a", "not a date"),
        ("Total,82,", "not a date"),
        ("0,1,a", "not a date"),
        (",,a", "is empty"),
        ("2024-01-31 12:00:00", "is empty"),
        ("2024-01-31 12:00:00,-1,a", "negative"),
        ("2024-01-31 12:00:00,NaN,a", "not a"),
        ("2024-01-31 12:00:00,inf,a", "not a"),
        ("2024-01-31 12:00:00,about 3,a", "not a duration"),
        ("2024-01-31 12:00:00,1,5,a", "more fields"),
    ],
)
def test_bad_rows_are_named_by_line_and_dropped_on_request(read, row, reason):
    lines = [
        "Title\n",
        *LINES[:2],
        "\n",
        LINES[2].replace("café", '"a\nb"'),
        row + "\n",
        *LINES[3:],
    ]
    with pytest.raises(sj.ModelError, match=rf"(?s)1 bad row.*line 7: .*{reason}.*drop_bad=True"):
        read("".join(lines))
    trace = read("".join(lines), drop_bad=True)
    assert_clean(trace)
    assert "Dropped 1 bad row of 8: line 7." in trace.notes


def test_epoch_zero_is_named_even_when_most_requests_failed(read):
    log = table([*with_times(epoch(m, 1000) for m in MOMENTS), *[("0", "1", "a")] * 30])
    with pytest.raises(sj.ModelError, match=r"(?s)30 bad rows.*line 9: '0'.*1970-01-01"):
        read(log)
    assert_clean(read(log, drop_bad=True))


@pytest.mark.parametrize(
    "name", ["cr", "crlf", "utf-16", "line break in a cell", "two files joined"]
)
def test_blocks_may_end_anywhere(read, monkeypatch, name):
    for size in range(101, 140, 3):
        monkeypatch.setattr(source, "BLOCK", size)
        assert_clean(read(FILES[name]))


def test_cells_longer_than_the_first_ones_are_not_cut(read):
    log = "at,took\n" + "2024-01-31 10:00,1\n" * 400 + f"2024-01-31 10:00:59.25{' ' * 200},1\n"
    assert read(log).times[-1] == 59.25


def test_pieces_of_a_long_file_may_differ_in_type(read, monkeypatch):
    monkeypatch.setattr(source, "BLOCK", 9000)
    lines = [f"{1_700_000_000_000 + n},{n}\n" for n in range(2500)]
    lines[1500] = "n/a,0.5\n"
    trace = read("at,took\n" + "".join(lines), drop_bad=True)
    kept = np.delete(np.arange(2500), 1500)
    assert trace == sj.Trace(kept / 1000, kept)
    assert "line 1502" in trace.notes[-1]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        ("at,took\n", {}, "no rows"),
        (CLEAN, {"duration": "tok"}, "Did you mean 'took'"),
        (table(header=("at", "took", "took")), {}, "2 columns"),
        (CLEAN, {"time": None}, "Name the column of arrival times"),
        (CLEAN, {"time": "page"}, "No row can be read"),
        (CLEAN, {"duration_unit": "fortnight"}, "must be ns, us"),
        (CLEAN, {"duration_unit": -1}, "positive"),
        (CLEAN, {"encoding": "klingon"}, "not a known encoding"),
        (CLEAN, {"timezone": "Mars/Olympus"}, "not a known time zone"),
        (CLEAN.replace("café", '"open', 1), {}, "never closed; line 2"),
        (gzip.compress(CLEAN.encode())[:-20], {}, "cannot be read"),
        (bytes(range(256)), {}, "not text"),
        (b"PAR1 and no more", {}, "cannot be read as Parquet"),
        ("<html><body/></html>", {}, "not JMeter"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><testResults/>', {}, "entities"),
        ('{"at": 1, "took": 1}\n{"at": 2, "to\n', {}, "line 2: not a JSON object"),
    ],
)
def test_files_that_cannot_be_read(read, content, options, message):
    with pytest.raises(sj.ModelError, match=message):
        read(content, **options)


def test_a_path_that_is_no_file(tmp_path):
    for path in (tmp_path, tmp_path / "absent.csv", 3):
        with pytest.raises(sj.ModelError):
            sj.read_trace(path)


def test_limits(read, monkeypatch):
    with pytest.raises(sj.ModelError, match="the limit is 16,384"):
        read("at,took" + ",x" * 20_000 + "\n1,1" + ",1" * 20_000)
    with pytest.raises(sj.ModelError, match="line of more than 16 MB"):
        read(gzip.compress(b"a" * (17 << 20), 1))
    monkeypatch.setattr(source, "MAX_ROWS", 6)
    for content in (CLEAN, FILES["cr"], FILES["gzip"], FILES["json array"], frame().to_parquet()):
        with pytest.raises(sj.ModelError, match="more than 6 rows"):
            read(content)


SCRAPS = [
    *'01239,;|\t\n\r"#:-./ TZe{}[]<\0é',
    "2024-01-31",
    "10:00:00",
    "1700000000",
    " PM",
    "1e308",
]


@given(st.sampled_from(["clean", "semicolons", "json lines"]), st.data())
def test_a_damaged_file_gives_a_trace_or_a_model_error(name, data):
    text = FILES[name]
    for _ in range(data.draw(st.integers(1, 4))):
        at, cut = data.draw(st.integers(0, len(text))), data.draw(st.sampled_from([0, 1, 10, 300]))
        scraps = data.draw(st.lists(st.sampled_from(SCRAPS), max_size=4))
        text = text[:at] + "".join(scraps) + text[at + cut :]
    try:
        trace = sj.read_trace(io.StringIO(text), time="at", duration="took", drop_bad=True)
    except sj.ModelError:
        return
    assert (np.diff(trace.times) >= 0).all()
    assert (trace.durations >= 0).all()
