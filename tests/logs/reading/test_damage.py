"""A damaged log gives the right rows with a note, or an error that names the line."""

import re
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sojourn as sj
from support.samples import read, sample

FAMILIES = {
    "access logs": ["nginx_upstream_time_first.log", "apache.log", "ltsv.log", "iis.log"],
    "proxies": ["envoy.log", "istio_with_agent_line.log", "haproxy.log", "alb_target_timeouts.log"],
    "servers' JSON": ["caddy_compose_prefix.log", "pino_http.jsonl", "cloudflare_logpush.jsonl"],
    "databases": ["postgres.log", "postgres_syslog.log", "postgres_cloud_sql.jsonl", "mysql.log"],
    "load tests": ["hey.csv", "ab.tsv", "k6.csv", "k6-json.json", "vegeta.json", "gatling.log"],
    "spans": ["otlp_file_exporter_metrics_first.jsonl"],
    "jobs": ["sacct.txt", "swf.swf"],
    "events": ["events.csv"],
    "tables": ["three-stamps.csv", "table_elapsed_seconds_taken_for_jmeter.csv"],
    "uwsgi": ["uwsgi_default.log"],
}
FOREIGN = [sample(files[0]).splitlines()[3] for files in FAMILIES.values()] + ["Shutting down"]
HEADER = 5
"""The first lines are left whole: they may name the columns."""
every_family = pytest.mark.parametrize("family", FAMILIES)
quick = settings(max_examples=max(20, settings.default.max_examples))


def rows(trace):
    """Each request as its clock time and its duration."""
    origin = trace.start.timestamp() if trace.start else 0
    return Counter(
        zip(np.round(origin + trace.times, 3), np.round(trace.durations, 6), strict=True)
    )


def durations(trace):
    return Counter(np.round(trace.durations, 6))


def outcome(lines, end="\n"):
    try:
        return read("\n".join(lines) + end)
    except sj.ModelError as error:
        assert re.search(r"\bline \d+", str(error)), error
        return None


def assert_right_or_noted(trace, clean):
    if trace is None or trace == clean:
        return
    assert any(
        re.search(r"\bline \d+|cut off", note) for note in set(trace.notes) - set(clean.notes)
    )
    read_as = rows if clean.start else durations
    assert read_as(trace) <= read_as(clean)


def damaged(family, data):
    text = sample(data.draw(st.sampled_from(FAMILIES[family])))
    lines = text.splitlines()
    return read(text), lines, data.draw(st.integers(HEADER, len(lines) - 1))


@every_family
@quick
@given(st.data())
def test_cut_off(family, data):
    _, lines, at = damaged(family, data)
    at = max(at, len(lines) * 2 // 3)
    whole = read("\n".join(lines[: at + 1]) + "\n")
    cut = lines[at][: data.draw(st.integers(1, len(lines[at]) - 1))] if lines[at][1:] else lines[at]
    trace = outcome([*lines[:at], cut], end="")
    if trace is not None and trace != whole:
        # The last line may hold a number that was cut short, which a note then points out.
        assert any("cut off" in note for note in trace.notes)
        assert (durations(trace) - durations(whole)).total() <= 1


@every_family
@quick
@given(st.data())
def test_mixed(family, data):
    clean, lines, at = damaged(family, data)
    foreign = data.draw(st.sampled_from(FOREIGN))
    trace = outcome([*lines[:at], foreign, *lines[at:]])
    # A line of the same format is one more request.
    if trace is not None and foreign != sample(FAMILIES[family][0]).splitlines()[3]:
        assert rows(trace) == rows(clean)


@pytest.mark.parametrize("family", FAMILIES)
@quick
@given(st.data())
def test_reordered(family, data):
    text = sample(data.draw(st.sampled_from(FAMILIES[family])))
    # An entry of the slow query log has several lines.
    pieces = re.split(r"(?m)^(?=# Time)" if "# Query_time" in text else r"(?<=\n)", text)
    shuffled = pieces[:HEADER] + data.draw(st.permutations(pieces[HEADER:]))
    assert rows(read("".join(shuffled))) == rows(read(text))


@every_family
@quick
@given(st.data())
def test_a_field_emptied(family, data):
    clean, lines, at = damaged(family, data)
    fields = list(re.finditer(r'[^\s,|"{}\[\]]+', lines[at]))
    field = data.draw(st.sampled_from(fields))
    lines[at] = lines[at][: field.start()] + lines[at][field.end() :]
    assert_right_or_noted(outcome(lines), clean)


@pytest.mark.parametrize(
    "file",
    ["nginx.log", "haproxy.log", "envoy.log", "alb.log", "ltsv.log", "postgres.log", "gatling.log"],
)
def test_a_lost_line_end(file):
    lines = sample(file).splitlines()
    lines[7:9] = [lines[7] + lines[8]]
    with pytest.raises(sj.ModelError, match="line 8: "):
        read("\n".join(lines) + "\n")


@pytest.mark.parametrize("file", ["nginx.log", "caddy.json"])
def test_a_log_that_begins_in_the_middle_of_a_line(file):
    text = sample(file)
    trace = read(text[30:])
    assert rows(trace) == rows(read(text.partition("\n")[2]))
    assert "line 1" in " ".join(trace.notes)
