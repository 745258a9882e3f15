"""Spans are read into trees of visits, however they are written or damaged."""

import gzip
import io
import json
import pickle
import re
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

import sojourn as sj
from logs.written_spans import (
    EPOCH_SECONDS,
    Span,
    call,
    console,
    jaeger,
    otlp,
    read,
    request,
    visits,
    without_nones,
    zipkin,
)
from support.approx import approx

GRAPH = Path(__file__).parent / "inputs/systems/graph.otlp.jsonl.gz"
WRITERS = (otlp, jaeger, zipkin, console)
in_every_format = pytest.mark.parametrize("write", WRITERS)


TREE = [("gateway", -1, 0, 2, 98, 100), ("search", 0, 10, 20, 58, 60), ("db", 1, 25, 27, 48, 50)]


def changed(spans, id, **changes):
    return [replace(span, **changes) if span.id == id else span for span in spans]


def without(spans, *ids):
    return [span for span in spans if span.id not in ids]


def caveats(trace):
    return " ".join(trace._recording.caveats)


@in_every_format
def test_a_visit_is_a_servers_span_with_its_callers(write):
    trace = read(request()[::-1], write)
    assert visits(trace) == TREE
    assert trace._trees.visits.line_is_visible.all() and not caveats(trace)
    assert trace.start == datetime.fromtimestamp(EPOCH_SECONDS, UTC)


@in_every_format
def test_requests_are_in_order_of_arrival_with_their_rows_together(write):
    trace = read([*request("late", 30), *request("early", 0)], write)
    assert trace.times.tolist() == approx([0, 0.03])
    assert [row[:3] for row in visits(trace)[3:]] == [
        ("gateway", -1, 30),
        ("search", 3, 40),
        ("db", 4, 55),
    ]


def test_keys_may_be_spelt_as_other_exporters_do():
    def in_snake_case(spans):
        return re.sub(r'"\w+":', lambda k: re.sub("([A-Z])", r"_\1", k[0]).lower(), otlp(spans))

    assert visits(read(request(), in_snake_case)) == TREE


def test_spans_may_stand_behind_the_prefix_of_a_container():
    def prefixed(spans):
        return "".join(f"collector-1  | {line}\n" for line in otlp(spans).splitlines())

    assert visits(read(request(), prefixed)) == TREE


@pytest.mark.parametrize("says_so", [True, False])
def test_a_zipkin_server_may_share_its_clients_id(says_so):
    spans = request()
    parents = {span.id.upper(): span.parent for span in spans if span.kind == "client"}
    spans = [replace(s, parent=parents.get(s.id, s.parent)) for s in spans]
    spans = [replace(s, id=s.id.lower(), parent=s.parent and s.parent.lower()) for s in spans]
    shared = [span for span in spans if span.kind == "server" and says_so]
    assert visits(read(spans, lambda spans: zipkin(spans, shared))) == TREE


def test_spans_without_kinds_make_a_visit_where_the_service_changes():
    spans = [replace(span, kind="") for span in without(request(), "g")]
    trace = read(changed(spans, "G", parent=None), jaeger)
    assert visits(trace) == [
        ("gateway", -1, 0, 0, 96, 96),
        ("search", 0, 8, 18, 56, 58),
        ("db", 1, 23, 25, 46, 48),
    ]
    assert "no span shows the caller of 'gateway'" in caveats(trace)


def test_layers_of_one_client_or_one_server_are_one_visit():
    spans = [
        *changed(changed(request(), "S", parent="http"), "d", parent="inner"),
        Span("http", "s", "gateway", "client", 11, 59),
        Span("inner", "S", "search", "server", 21, 57),
    ]
    assert visits(read(spans)) == TREE


def test_a_service_may_call_itself():
    spans = [replace(s, service="search") if s.id == "D" else s for s in request()]
    assert visits(read(spans))[2] == ("search", 1, 25, 27, 48, 50)


def test_only_the_first_answer_to_a_call_shows_a_wait():
    spans = [*changed(request(), "D", end=35), Span("again", "d", "db", "server", 38, 48)]
    assert visits(read(spans))[2:] == [("db", 1, 25, 27, 35, 35), ("db", 1, 38, 38, 48, 48)]


def test_a_proxy_that_logs_only_client_spans_is_a_service():
    spans = [*changed(request(), "S", parent="hop"), Span("hop", "s", "proxy", "client", 12, 59)]
    assert visits(read(spans))[1:3] == [("proxy", 0, 10, 12, 59, 60), ("search", 1, 12, 20, 58, 59)]


@in_every_format
@pytest.mark.parametrize(
    ("tags", "name"),
    [
        ({"peer.service": "orders", "db.system": "mysql"}, "orders"),
        ({"db.system": "postgresql", "server.address": "10.0.0.9"}, "postgresql"),
        ({"server.address": "[::1]"}, "(::1)"),
    ],
)
def test_a_database_is_seen_through_its_clients_span(write, tags, name):
    trace = read(changed(without(request(), "D"), "d", tags=tags), write)
    assert visits(trace)[2] == (name, 1, 25, 25, 50, 50)
    assert trace._trees.visits.has_worker_span.tolist() == [True, True, False]


def test_a_call_to_nobody_in_particular_is_its_callers_own_work():
    assert visits(read(without(request(), "D"))) == TREE[:2]


def test_a_call_whose_answer_is_lost_goes_where_such_calls_go():
    address = {"server.address": "10.0.0.9"}
    spans = changed([*request(), *without(request("t2", 200), "D")], "d", tags=address)
    assert visits(read(spans))[5] == ("db", 4, 225, 225, 248, 250)


@in_every_format
def test_a_span_that_arrives_twice_counts_once(write):
    trace = read(request() + request()[2:5], write)
    assert visits(trace) == TREE
    assert "Joined 3 spans to others of the same id." in trace.notes


@pytest.mark.parametrize("first", [True, False])
def test_a_span_may_arrive_in_parts(first):
    part = Span("S", None, "search", "", 20, 58)
    spans = changed(request(), "S", end=None)
    assert visits(read([part, *spans] if first else [*spans, part], zipkin)) == TREE


@pytest.mark.parametrize(
    ("lost", "expected"),
    [
        ("page", TREE),
        ("d", [*TREE[:2], ("db", 1, 27, 27, 48, 48)]),
        ("S", [TREE[0], ("search", 0, 10, 25, 50, 60), TREE[2]]),
        ("G", [("gateway", -1, 0, 5, 90, 100), *TREE[1:]]),
    ],
)
def test_a_request_with_a_missing_parent_stays_one_request(lost, expected):
    spans = [*without(request(), lost), *request("t2", 200), *request("t3", 400)]
    spans = [replace(s, tags={"server.address": s.id}) if s.kind == "client" else s for s in spans]
    trace = read(spans)
    assert len(trace) == 3 and visits(trace)[:3] == expected
    assert "The parent is missing for 1 span in 1 trace" in caveats(trace)


def test_real_traces_that_lose_spans_still_fit_their_pools():
    rng, lines = np.random.default_rng(0), []
    for line in gzip.decompress(GRAPH.read_bytes()).splitlines():
        document = json.loads(line)
        for scope in document["resourceSpans"][0]["scopeSpans"]:
            scope["spans"] = [span for span in scope["spans"] if rng.random() > 0.02]
        lines.append(json.dumps(document))
    trace = read(lines, "\n".join, {"gateway": 7, "search": 3, "db": 2})
    # These means were measured on the real services, with 2 and with 3 servers at the database.
    means = [sj.replay(trace, servers={"db": count})["response.mean"] for count in (2, 3)]
    assert len(trace) == 2700 and means == approx([0.35868, 0.27059], 0.07)


def test_a_root_that_the_file_ends_before_is_made_up_of_its_calls():
    spans = [*without(request(), "g", "G", "page"), *call("e", "page", "gateway", "db", *[70] * 4)]
    assert [row[:2] for row in visits(read(spans))] == [
        ("gateway", -1),
        ("search", 0),
        ("db", 0),
        ("db", 1),
    ]


def test_the_calls_of_an_untraced_caller_are_requests_of_their_own():
    spans = [
        Span(name, "browser", "web", "server", at, at + 5) for name, at in (("a", 0), ("b", 3))
    ]
    assert read(spans).times.tolist() == approx([0, 0.003])


@pytest.mark.parametrize("write", [otlp, zipkin])
def test_a_span_that_never_ended_is_left_out(write):
    trace = read(changed(request(), "page", end=None), write)
    assert visits(trace) == TREE
    assert "Left out 1 span without a start or an end, such as span page of" in caveats(trace)


def with_waits(count=60):
    """Requests that take 2 ms each way. All but every tenth also wait for the search."""
    rng, spans = np.random.default_rng(1), []
    for n in range(count):
        wait, at = float(rng.integers(1, 30) * (n % 10 > 0)), {"trace": f"t{n}"}
        times = 200 * n + np.array([0, 2, 98, 100, 10, 12, 58, 60, 15, 17, 48, 50], float)
        times[5:] += wait
        spans += call("g", None, "users", "gateway", *times[:4], **at)
        spans += call("s", "G", "gateway", "search", *times[4:8], **at)
        spans += call("d", "S", "search", "db", *times[8:], **at)
    return [replace(s, host=f"{s.service}{int(s.trace[1:]) % 3}") for s in spans]


@pytest.mark.parametrize(
    "leads",
    [
        {"search0": 5000, "search1": 5000, "search2": 5000},
        {"search1": -40},
        {"gateway0": -3_600_000, "db0": 25, "db2": -7, "search2": 300},
    ],
)
def test_clocks_that_differ_are_put_right(leads):
    true = with_waits()
    skewed = [
        replace(s, start=s.start + leads.get(s.host, 0), end=s.end + leads.get(s.host, 0))
        for s in true
    ]
    trace = read(skewed)
    assert visits(trace) == visits(read(true))
    assert f"seems {max(map(abs, leads.values())) / 1e3:.3g} s" in caveats(trace)


def test_clocks_that_agree_are_left_alone():
    true = with_waits()
    started = sorted(span.start for span in true if span.kind == "server")
    assert sorted(row[3] for row in visits(read(true))) == approx(started)


def test_a_single_span_that_starts_before_its_call_is_moved():
    spans = with_waits()
    spans[5] = replace(spans[5], start=spans[4].start - 3, end=spans[4].start + 20)
    trace = read([replace(span, host="one") for span in spans])
    assert visits(trace)[2] == ("db", 1, 15, 15, 38, 50)
    assert any(note.startswith("Moved 1 span") for note in trace.notes)


def test_a_caller_that_gave_up_says_nothing_of_the_clocks():
    spans = changed(changed(request(), "d", end=30, failed=True), "D", start=40, end=55)
    assert visits(read(spans))[2] == ("db", 1, 25, 40, 55, 30)


@in_every_format
def test_nobody_waits_for_a_message(write):
    spans = [
        *request(),
        Span("send", "G", "gateway", "producer", 91, 92),
        Span("take", "send", "mailer", "consumer", 93, 94),
        Span("work", "take", "mailer", "internal", 94, 96),
    ]
    trace = read(spans, write)
    assert visits(trace)[2] == ("mailer", 0, 91, 93, 96, 96)
    assert trace._trees.visits.awaited.tolist() == [True, True, False, True]


def test_the_consumers_of_a_server_are_a_pool_of_their_own():
    spans = [*request(), Span("take", "G", "gateway", "consumer", 120, 130)]
    assert visits(read(spans))[2] == ("gateway-consumer", 0, 120, 120, 130, 130)


def test_nobody_waits_for_what_follows_from_a_span():
    def write(spans):
        return jaeger(spans, lambda span: "FOLLOWS_FROM" if span.id == "page" else "CHILD_OF")

    trace = read(request(), write)
    assert visits(trace)[1][:5] == TREE[1][:5]
    assert trace._trees.visits.awaited.tolist() == [True, False, True]


@pytest.mark.parametrize(("replied", "awaited"), [(58.1, True), (75, False)])
def test_a_call_may_outlive_its_parent(replied, awaited):
    trace = read(changed(request(), "d", end=replied))
    assert trace._trees.visits.awaited[2] == awaited
    assert visits(trace)[2][5] == (58 if awaited else 75)


@pytest.mark.parametrize(
    ("write", "tags", "share"),
    [
        (otlp, {"w3c.tracestate": "ot=th:c"}, 0.25),
        (otlp, {"w3c.tracestate": "vendor=1,ot=rv:6e6d1a75832a2f;th:e6666"}, 0.1),
        (otlp, {"w3c.tracestate": "ot=p:3;r:5"}, 0.125),
        (otlp, {"w3c.tracestate": "ot=th:0"}, 1),
        (otlp, {"w3c.tracestate": "not=th:8"}, 1),
        (otlp, {"SampleRate": "20"}, 0.05),
        (zipkin, {"w3c.tracestate": "ot=th:8"}, 0.5),
        (jaeger, {"sampler.type": "probabilistic", "sampler.param": 0.001}, 0.001),
        (jaeger, {"sampler.type": "const", "sampler.param": True}, 1),
    ],
)
def test_sampling_that_the_spans_state_stands_beside_the_answer(write, tags, share):
    trace = read(changed(request(), "g", tags=tags), write)
    assert trace._trees.visits.sampled_share == approx(share, rel=1e-5)
    assert (f"{100 * share:g}% of the requests were sampled" in caveats(trace)) == (share < 1)


def test_each_request_stands_for_as_many_as_its_chance_says():
    spans = changed(request(), "g", tags={"SampleRate": "9"}) + request("t2", 200)
    trace = read(spans)
    assert trace._trees.visits.sampled_share == approx(2 / 10)
    assert "at chances that differ" in caveats(trace)


def test_a_limited_rate_does_not_say_what_share_was_kept():
    tags = {"sampler.type": "ratelimiting", "sampler.param": 2}
    trace = read(changed(request(), "g", tags=tags), jaeger)
    assert trace._trees.visits.sampled_share == 1
    assert "does not say what share" in caveats(trace)


def three_requests():
    routes = {"t1": "/cart", "t2": "/home", "t3": "/cart"}
    spans = [*request("t1"), *request("t2", 60_000), *request("t3", 120_000)]
    return [replace(s, tags={"http.route": routes[s.trace]}) if s.id == "G" else s for s in spans]


def test_a_tag_gives_the_class_of_a_request_or_chooses_it():
    assert read(three_requests(), by="http.route").classes.tolist() == ["/cart", "/home", "/cart"]
    chosen = read(three_requests(), where={"http.route": "/cart"})
    assert chosen.times.tolist() == [0, 120] and len(visits(chosen)) == 6
    assert "none of the load of the others" in caveats(chosen)


def test_a_part_of_the_log_keeps_the_waits_that_earlier_requests_caused():
    spans = [
        *call("a", None, "users", "web", 0, 0, 50, 50, trace="t1"),
        *call("a", None, "users", "web", 10, 50, 70, 70, trace="t2"),
        *call("a", None, "users", "web", 90, 90, 95, 95, trace="t3"),
    ]
    part = read(spans, pools={"web": 1}, since=0.005, until="80ms")
    assert (part.times.tolist(), part.durations.tolist()) == ([0], approx([0.02]))
    assert part._trees.wait.tolist() == approx([0.04])


@pytest.mark.parametrize("replica", [True, "host.name"])
def test_the_hosts_may_be_replicas(replica):
    spans = [
        span
        for n in range(6)
        for span in call("a", None, "u", "web", n, n, n + 2, n + 2, trace=f"t{n}", host=f"h{n % 2}")
    ]
    assert read(spans, pools={"web": 1}, replica=replica)._trees.replicas == {"web": 2}


def two_replicas():
    """Requests that go in turn to two hosts of one worker each, at a load of about 0.75."""
    spans, free = [], [0, 0]
    for n, work in enumerate(np.random.default_rng(0).exponential(45, 200).astype(int).tolist()):
        sent, host = 30 * n, n % 2
        started = max(sent + 1, free[host])
        ended = free[host] = started + work + 1
        where = {"trace": f"t{n}", "host": f"h{host}"}
        spans.append(Span("w", None, "web", "server", sent, ended + 1, trace=f"t{n}"))
        client, server = call("d", "w", "web", "db", sent, started, ended, ended + 1, **where)
        spans += [replace(client, host=spans[-1].host), server]
    return spans


def test_visits_whose_servers_span_is_lost_make_no_replica():
    spans = [s for s in two_replicas() if s.id != "D" or int(s.trace[1:]) % 40 != 5]
    assert read(spans, pools={"db": 1}, replica=True)._trees.replicas == {"db": 2, "web": 1}


def test_replicas_whose_visits_pass_each_other_are_not_taken_for_one_pool():
    spans = two_replicas()
    report = sj.analyze(sj.read_trace(io.StringIO(otlp(spans)))).to_dict()
    assert report["waiting"]["service_servers"] == {"db": 1}
    assert "--observed-servers db=1 --replica auto" in " ".join(report["explanation"])
    logged = np.mean([s.end - s.start for s in spans if s.parent is None]) / 1e3
    assert report["replay"]["metrics"]["response.mean"] == approx(logged)
    assert "replica=True (--replica auto)" in caveats(read(spans, pools={"db": 2}))


def test_a_part_of_the_trees_is_in_the_given_zone():
    # The first request comes at 22:13:20 UTC.
    part = read(three_requests(), timezone="Europe/Berlin", since="2023-11-14 23:14")
    assert (len(part), part.start.isoformat()) == (2, "2023-11-14T23:14:20+01:00")


@pytest.mark.parametrize("key", ["kind", "tags", "annotations"])
def test_a_null_in_zipkin_is_an_absent_field(key):
    def write(spans):
        written = json.loads(zipkin(spans))
        written[2] |= {"localEndpoint": None} if key == "annotations" else {}
        written[2][key] = None
        return json.dumps(written)

    def without_key(spans):
        return json.dumps([without_nones(span) for span in json.loads(write(spans))])

    assert visits(read(request(), write)) == visits(read(request(), without_key))


def test_a_trace_of_trees_survives_a_pickle():
    trace = read(three_requests(), pools={"db": 2}, by="http.route")
    copy = pickle.loads(pickle.dumps(trace))
    assert copy == trace and visits(copy) == visits(trace) and copy.notes == trace.notes
    assert copy != read(three_requests(), pools={"db": 3}, by="http.route")
    assert copy != sj.Trace(trace.times, trace.durations, classes=trace.classes)


def test_a_cut_off_last_line_and_other_lines_are_passed_over():
    trace = read(request(), lambda spans: f"{otlp(spans)}exporter stopped\n{otlp(spans)[:90]}")
    assert visits(trace) == TREE
    assert "Left out line 9, the last, which is cut off." in trace.notes


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        (otlp([Span("x", "G", "gateway", "internal", 9, 8)]), "ends before it starts"),
        (otlp(request()[:1]).replace('Nano": "17', 'Nano": "x'), "times cannot be read"),
        (otlp(request()[:1]).replace('Nano": "17', 'Nano": "9917'), "times cannot be read"),
        ('{"resourceSpans": [3]}\n', "not in this format"),
    ],
)
def test_a_bad_line_is_an_error_unless_it_may_be_dropped(bad, words):
    def write(spans):
        return otlp(spans[:3]) + bad + otlp(spans[3:])

    with pytest.raises(sj.ModelError, match=f"line 4: .*{words}"):
        read(request(), write)
    assert visits(read(request(), write, drop_bad=True)) == TREE


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"pools": {"serch": 2}}, "unknown service 'serch'; did you mean 'search'"),
        ({"pools": {"db": 0}}, r"observed_servers\['db'\] is 0"),
        ({"pools": {"db": [2]}}, "must map the names of services to numbers"),
        ({"observed_discipline": "processor-sharing"}, "serve in order of arrival"),
        ({"time": "start"}, r"time= \(--time\) has no meaning"),
        ({"by": "colour"}, "has a field or a tag 'colour'"),
        ({"where": {"service": "db"}}, "chooses whole requests .* 'gateway'"),
        ({"format": "zipkin"}, "not such a file in the format 'zipkin'"),
    ],
)
def test_a_bad_option_gets_a_clear_error(options, words):
    with pytest.raises(sj.ModelError, match=words):
        read(request(), **options)


def test_a_table_has_no_services():
    with pytest.raises(sj.ModelError, match=r"needs the spans of .* service, give a number"):
        sj.read_trace(io.StringIO("time,duration\n0,1\n"), observed_servers={"db": 2})


@pytest.mark.parametrize(
    ("parent", "loop"),
    [("page", "page -> page"), ("S", r"(\w+ -> ){3}\w+\.")],
)
def test_parents_in_a_loop_are_refused(parent, loop):
    with pytest.raises(sj.ModelError, match=f"of trace t1 form a loop: {loop}"):
        read(changed(request(), "page", parent=parent))


def in_one_batch(parents):
    spans = [
        {"spanId": f"s{n}", "parentSpanId": parent, "startTimeUnixNano": 1, "endTimeUnixNano": 9}
        for n, parent in enumerate(parents)
    ]
    return json.dumps({"resourceSpans": [{"scopeSpans": [{"spans": spans}]}]})


def test_depth_has_a_limit():
    chain = ["", *(f"s{n}" for n in range(10_000))]
    assert len(read(chain[:-1], in_one_batch)) == 1
    with pytest.raises(sj.ModelError, match="lies 10,001 spans deep; the limit is 10,000"):
        read(chain, in_one_batch)


def test_width_has_a_limit():
    with pytest.raises(sj.ModelError, match="s0 has 100,001 children; the limit is 100,000"):
        read(["", *["s0"] * 100_001], in_one_batch)


def test_spans_that_are_not_read_as_trees_may_have_faults_of_trees():
    spans = changed(request(), "page", parent="page")
    assert len(sj.read_trace(io.StringIO(otlp(spans)))) >= 1


@pytest.mark.parametrize("seed", range(12))
def test_any_damage_leaves_trees_that_can_have_happened(seed):
    rng = np.random.default_rng(seed)
    spans = [span for n in range(40) for span in request(f"t{n}", 20 * n) if rng.random() > 0.15]
    kinds = ("", "internal", "server", "client", "producer", "consumer")
    for index in rng.integers(len(spans), size=120):
        span, shift = spans[index], rng.integers(-60, 60)
        spans[index] = rng.choice(
            [
                replace(span, kind=str(rng.choice(kinds))),
                replace(span, service=str(rng.choice(["gateway", "db"]))),
                replace(span, start=span.start + shift, end=span.end + shift),
                replace(span, tags={"peer.service": "cache"}),
            ]
        )
    trees = read(spans, WRITERS[seed % 3])._trees.visits
    calls = np.flatnonzero(trees.parent >= 0)
    above = trees.parent[calls]
    assert 40 <= len(trees.roots) <= 60 and (np.diff(trees.arrivals) >= 0).all()
    assert (above < calls).all() and (trees.request[above] == trees.request[calls]).all()
    assert (trees.sent <= trees.started).all() and (trees.started <= trees.ended).all()
    assert (trees.sent <= trees.replied).all() and (trees.started[above] <= trees.sent[calls]).all()
    assert (trees.replied[calls] <= trees.ended[above])[trees.awaited[calls]].all()
