"""What `analyze` says of services that call services. A small simulator gives the truth."""

import html
import json
import math
import re
import shlex
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import sojourn as sj
from logs import written_spans
from logs.traced_services import MS, Job, Simulator, shop, write_spans
from sojourn._logs.reading.spans import FIND_POOLS
from sojourn._logs.trees.filling import find_filling
from sojourn._logs.trees.reading import read_trees
from support.approx import approx

GRAPH = Path(__file__).parents[1] / "logs/inputs/systems/graph.otlp.jsonl.gz"
POOLS = {"gateway": 5, "search": 3, "ads": 2, "db": 2}


def logged(folder, servers, replicas=None, *, requests=None, untraced=()):
    """The file of a shop's spans, and its requests."""
    requests = requests or shop(1, count=300)
    Simulator(servers, replicas).run(requests)
    return write_spans(folder / "spans.jsonl", requests, untraced), requests


@pytest.fixture(scope="module")
def spans(tmp_path_factory):
    return logged(tmp_path_factory.mktemp("spans"), POOLS)[0]


@pytest.fixture(scope="module")
def told(spans):
    return sj.read_trace(spans, observed_servers=POOLS)


@pytest.fixture(scope="module")
def form(told):
    return sj.analyze(told).to_dict()


def truth(servers, pace=None):
    return Simulator(servers, pace=pace).run(shop(1, count=300))


def lead(report):
    """The first paragraph and the caveats, on one line."""
    return " ".join(re.split(r"\n\n[\d,]+ requests in", str(report))[0].split())


def found_pools(path):
    trace = sj.read_trace(path, observed_servers=FIND_POOLS)
    return trace._filling.servers, trace._trees.replicas


def test_real_traces_show_their_pools_and_their_bottleneck(cli):
    code, out, _ = cli("analyze", GRAPH, "--at-most", "response.p99=0.7", "--json")
    found = json.loads(out)
    assert code == 0 and found["replay"]["bottleneck"] == "db"
    assert found["waiting"] == {
        "observed_servers": None,
        "observed_discipline": None,
        "replica": None,
        "replica_servers": None,
        "service_servers": {"gateway": 7, "search": 3, "db": 2},
    }
    assert [found[v]["servers_needed"] for v in ("replay", "independent", "textbook")] == [None] * 3
    # The real service had this p99 with 3 servers at the database.
    more = next(change for change in found["trees"]["changes"] if "servers" in change)
    assert (more["service"], more["servers"]) == ("db", 3)
    assert more["metrics"]["response.p99"] == approx(0.66487, 0.07)


def test_the_flags_that_it_names_confirm_what_was_assumed(cli, spans, form):
    code, text, _ = cli("analyze", spans)
    flags = re.search(r"to confirm it, give (.*?\d)\. ", " ".join(text.split()))[1]
    confirmed = json.loads(cli("analyze", spans, *shlex.split(flags), "--json")[1])
    assert code == 0 and confirmed["waiting"] is None
    assert confirmed["trees"] == form["trees"]


def test_python_says_what_the_command_line_says(cli, spans):
    assert str(sj.analyze(sj.read_trace(spans))) == cli("analyze", spans)[1].rstrip("\n")


@pytest.mark.parametrize("untraced", [(), ("db",)])
def test_the_pools_that_filled_are_found(tmp_path, untraced):
    assert found_pools(logged(tmp_path, POOLS, untraced=untraced)[0])[0] == POOLS


@pytest.mark.parametrize("untraced", [(), ("db",)])
def test_the_most_at_once_is_no_pool_where_nobody_waited(tmp_path, untraced):
    path, _ = logged(tmp_path, {"gateway": 4, "ads": 50}, untraced=untraced)
    assert found_pools(path)[0] == {"gateway": 4}


def test_an_unsteady_network_is_no_line(tmp_path):
    rng = np.random.default_rng(3)
    queries = [Job("db", [MS], way_there=int(rng.exponential(20 * MS))) for _ in range(600)]
    times = np.cumsum(rng.exponential(5 * MS, 600)).astype(int).tolist()
    requests = [(at, Job("web", [MS, [query]])) for at, query in zip(times, queries, strict=True)]
    path, _ = logged(tmp_path, {}, requests=requests)
    assert find_filling(read_trees(path).trees).servers == {}


def test_replicas_with_lines_of_their_own_are_found(tmp_path):
    path, _ = logged(tmp_path, {"search": 1, "db": 2}, {"search": 3})
    servers, replicas = found_pools(path)
    assert (servers, replicas["search"], replicas["db"]) == ({"search": 1, "db": 2}, 3, 1)
    assert "search (3 replicas of 1 server)" in lead(sj.analyze(sj.read_trace(path)))


@pytest.mark.parametrize(("servers", "expected"), [({"gateway": 4}, {"gateway": 4}), ({}, {})])
def test_a_first_pool_shows_without_its_caller(tmp_path, servers, expected):
    path, _ = logged(tmp_path, servers)
    lines = path.read_text().splitlines()
    path.write_text("\n".join(line for line in lines if '"client"' not in line))
    assert found_pools(path)[0] == expected
    assert "any wait for its workers is unseen" in lead(sj.analyze(sj.read_trace(path)))


def test_each_service_has_its_wait_its_own_work_and_its_held_time(tmp_path, form):
    _, requests = logged(tmp_path, POOLS)
    for name, service in form["trees"]["services"].items():
        jobs = [job for _, root in requests for job in root.walk() if job.service == name]
        held = [job.times["ended"] - job.times["began"] - job.own for job in jobs]
        assert service["visits"] == approx(len(jobs) / 300)
        assert service["wait"] == approx(np.mean([job.times["wait"] for job in jobs]) / 1e9, 1e-6)
        assert service["own"] == approx(np.mean([job.own for job in jobs]) / 1e9, 1e-6)
        assert service["held"] == approx(np.mean(held) / 1e9, 1e-6, abs=1e-12)
    assert form["trees"]["services"]["gateway"]["calls"]["search"] == 2


def test_the_changes_are_ranked_by_what_they_gain(form):
    before, changes = truth(POOLS).mean(), form["trees"]["changes"]
    assert len(changes) == 8
    for change in changes:
        name = change["service"]
        if "pace" in change:
            after = truth(POOLS, pace={name: change["pace"]})
        else:
            after = truth(POOLS | {name: change["servers"]})
        assert change["gain"] == approx(1 - after.mean() / before, abs=1e-4)
    assert [c["gain"] for c in changes] == sorted((c["gain"] for c in changes), reverse=True)


def test_the_bottleneck_is_the_service_whose_relief_helps_most(form):
    relieved = {name: truth(POOLS | {name: math.inf}).mean() for name in POOLS}
    assert form["replay"]["bottleneck"] == min(relieved, key=relieved.get)


def test_the_bottleneck_need_not_be_the_busiest(tmp_path):
    """Even arrivals keep the steady service nearly always busy, and never wait for it."""
    rng = np.random.default_rng(2)

    def request(number):
        query = Job("db", [int(rng.exponential(14 * MS))])
        return number * 20 * MS, Job("web", [[Job("steady", [19 * MS])], [query]])

    requests, pools = list(map(request, range(300))), {"steady": 1, "db": 1}
    trace = sj.read_trace(logged(tmp_path, pools, requests=requests)[0], observed_servers=pools)
    assert re.search("The bottleneck is db: .* The busiest is steady,", lead(sj.analyze(trace)))


def test_the_bottleneck_depends_on_the_target(told):
    report = sj.analyze(told, at_most={"stations[ads].wait.mean": 1e-4})
    assert "The bottleneck is ads: if nobody waited there, stations[ads].wait.mean" in lead(report)


def in_a_row(count=40):
    """Requests that never meet. Every tenth needs ten times as long at the database."""

    def request(number):
        query = Job("db", [(100 if number % 10 == 0 else 10) * MS], way_back=MS)
        return Job("web", [2 * MS, [query, Job("cache", [MS])]])

    return [(number * 200 * MS, request(number)) for number in range(count)]


def test_without_a_line_the_bottleneck_is_the_longest_work(tmp_path):
    report = sj.analyze(sj.read_trace(logged(tmp_path, {}, requests=in_a_row(100))[0]))
    found = report.to_dict()
    assert (found["waiting"], found["replay"]["bottleneck"]) == (None, "db")
    assert "db, by its own work" in lead(report) and "No pool was seen" in lead(report)
    slowest, everybody = (found["trees"][f"{which}_requests"] for which in ("slowest", "all"))
    assert slowest["own"] == approx({"web": 0.002, "db": 0.1, "cache": 0})
    assert (slowest["requests"], slowest["between"]) == (10, approx(0.001))
    assert everybody["own"]["db"] == approx(0.019)


def test_what_ifs_name_a_service(cli, spans):
    flags = ("--servers", "db=3", "--servers", "gateway=9", "--pace", "search=2", "--json")
    found = json.loads(cli("analyze", spans, *flags)[1])
    expected = truth(POOLS | {"db": 3, "gateway": 9}, pace={"search": 2})
    assert found["replay"]["metrics"]["response.mean"] == approx(expected.mean(), 1e-4)
    assert "With pace=2 at search, servers=3 at db and servers=9 at gateway," in " ".join(
        found["explanation"]
    )


def test_more_traffic_than_a_pool_can_take_is_named(told):
    assert re.search(r"The load of \w+ is", lead(sj.analyze(told, traffic=3)))


def test_a_target_gets_the_fewest_servers_at_each_service(told):
    limit = 0.9 * truth(POOLS).mean()
    found = sj.analyze(told, at_most={"response.mean": limit}).to_dict()
    needed = found["trees"]["servers_needed"]
    assert truth(needed).mean() <= limit and found["replay"]["servers_needed"] == needed["gateway"]
    for name in (name for name in needed if needed[name] > 1):
        assert truth(needed | {name: needed[name] - 1}).mean() > limit


def test_a_sample_shows_no_pool_and_says_so(tmp_path, spans):
    path = tmp_path / "sampled.jsonl"
    path.write_text(spans.read_text().replace('"name": "GET"', '"traceState": "ot=th:8"'))
    words = lead(sj.analyze(sj.read_trace(path)))
    assert "50% of the requests were sampled" in words and "does not show the size" in words


def test_its_json_has_the_keys_of_every_report(form):
    plain = sj.analyze(sj.Trace(np.arange(50.0), np.full(50, 0.5)), servers=1).to_dict()
    assert form.keys() == plain.keys() and form["log"].keys() == plain["log"].keys()
    assert form["replay"].keys() >= plain["replay"].keys()
    assert form["replay"]["metrics"].keys() == plain["replay"]["metrics"].keys()
    json.dumps(form, allow_nan=False)


@pytest.mark.parametrize("options", [{"servers": 5}, {"at_most": {"wait.p99": 1}}])
def test_a_question_about_one_pool_gets_the_report_on_one_pool(spans, options):
    assert "--observed-servers db=2" in " ".join(
        str(sj.analyze(sj.read_trace(spans), **options)).split()
    )


def graph_of(report, folder):
    report.save(folder / "report.html")
    page = (folder / "report.html").read_text(encoding="utf-8")
    return ElementTree.fromstring(re.search(r"<svg[^>]*call graph.*?</svg>", page)[0]), page


def test_the_page_draws_callers_above_the_services_that_they_call(tmp_path, told, form):
    graph, page = graph_of(sj.analyze(told), tmp_path)
    boxes = {box.find("title").text: box for box in graph.iter("g")}
    tops = {name: float(box.get("transform")[:-1].split(",")[1]) for name, box in boxes.items()}
    assert tops["gateway"] < tops["search"] == tops["ads"] < tops["db"]
    assert len(graph.findall("path[@class='call']")) == 4
    assert "bottleneck" in boxes[form["replay"]["bottleneck"]].find("rect").get("class")
    assert f"{form['trees']['services']['db']['load']:.0%} of 2" in "".join(boxes["db"].itertext())
    assert "The slowest requests: " in html.unescape(page)


def test_the_page_copes_with_many_services_odd_names_and_a_circle(tmp_path):
    def request(number):
        at, name = 100 * number, {"trace": f"t{number}"}
        yield from written_spans.call(
            "a", None, "u", "<b>&", *(at + t for t in (0, 1, 89, 90)), **name
        )
        for n in range(40):
            times = (at + 2 * n + t for t in (2, 2, 3, 3))
            yield from written_spans.call(f"c{n}", "A", "<b>&", f"s{n}", *times, **name)
        yield from written_spans.call("d", "C0", "s0", "<b>&", *[at + 2.5] * 4, **name)

    report = sj.analyze(written_spans.read([span for n in range(5) for span in request(n)]))
    graph, page = graph_of(report, tmp_path)
    assert len(graph.findall("g")) == 16 and "<b>" not in page
    assert "and 11 more" in str(report)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--servers", "dbs=3"), "did you mean 'db'"),
        (("--servers", "db=0"), "servers['db'] is 0"),
        (("--servers", "3", "--servers", "db=3"), "for all services and for one"),
        (("--observed-servers", "3", "--observed-servers", "db=3"), "once for each"),
        (("--observed-servers", "db=1"), "up to 2 ran at once"),
        (("--where", "service=db", "--servers", "db=3"), "was not read as their trees"),
    ],
)
def test_a_bad_flag_gets_a_clear_error(cli, spans, flags, words):
    code, out, errors = cli("analyze", spans, *flags)
    assert (code, out) == (2, "") and words in " ".join(errors.split())


def test_one_request_shows_no_load():
    trace = written_spans.read(written_spans.call("a", None, "u", "web", 0, 1, 2, 3))
    with pytest.raises(sj.ModelError, match="only one instant"):
        sj.analyze(trace)
