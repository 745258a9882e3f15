"""The steps of a language model's server, request by request."""

import numpy as np
import pytest

import sojourn as sj
from simulation.plain_steps import Request, serve
from sojourn import _core
from sojourn._models.facility import Facility
from sojourn._models.servers.language import LanguageMix
from sojourn._simulation.adapter.fields import client_fields, station_fields
from sojourn._simulation.samplers import Unit
from support.approx import approx


def drawn(seed, count=60):
    """A small server and its requests. Memory, budget and places are all tight now and then."""
    rng = np.random.default_rng(seed)
    prompts, outputs = rng.integers(1, [[rng.choice([5, 60])], [rng.choice([3, 50])]], (2, count))
    block = int(rng.choice([1, 3, 16]))
    least = (prompts + outputs).max() - 1 + block - 1
    model = sj.LanguageModel(
        step_time=rng.uniform(0.5, 1),
        token_time=rng.choice([0, 0.03, 0.4]),
        context_time=rng.choice([0, 0.002, 0.05]),
        token_budget=int(rng.choice([1, 4, 16, 200])),
        memory=None if seed % 4 == 0 else int(least * rng.choice([1, 1.5, 3])),
        block=block,
    )
    gaps = rng.exponential(rng.choice([1, 10, 50]), count) * (rng.random(count) < 0.8)
    columns = np.cumsum(gaps), prompts.astype(float), outputs.astype(float)
    return model, int(rng.choice([1, 3, 8, 100])), columns


def plain(model, servers, columns, **limits):
    requests = [Request(time, *map(int, rest)) for time, *rest in zip(*columns, strict=True)]
    return serve(model, servers, requests, **limits)


def test_runs_in_closed_form_equal_the_steps_one_by_one():
    preempted = 0
    for seed in range(120):
        model, servers, columns = drawn(seed)
        requests = plain(model, servers, columns)
        expected = [(each.start, each.first_token, each.end) for each in requests]
        found = _core.serve_in_steps(model._step_fields(), servers, *columns)
        np.testing.assert_allclose(np.transpose(found), expected, rtol=1e-11, err_msg=str(seed))
        preempted += any(each.preemptions for each in requests)
    assert preempted > 20


def in_the_engine(model, columns, *, patience=None, timeout=None, priorities=None, **station):
    """The times at which each request got its first token and left, and the records."""
    (times, prompts, outputs), unit = columns, Unit(1.0)
    records = _core.replay_events(
        station_fields(Facility(language=LanguageMix.of([(model, 1)]), **station), unit),
        times,
        model._time_alone(prompts, outputs),
        tokens=(prompts, outputs),
        patience=patience and unit.law(sj.Deterministic(value=patience)),
        client=timeout and client_fields(sj.Client(timeout=timeout, cancel=True), unit),
        priorities=priorities,
        users=None,
        seed=0,
    )
    return np.transpose([times + records["first_tokens"], times + records["responses"]]), records


@pytest.mark.parametrize("limit", [None, "patience", "timeout"])
def test_the_engine_takes_the_same_steps(limit):
    cut_short = 0
    for seed in range(80):
        model, servers, columns = drawn(seed, count=40)
        if limit == "timeout":  # The plain server cancels at once all whose time is up together.
            columns[0][:] += 1e-3 * np.arange(40)
        limits = {limit: 17.123 * (1 + seed % 9)} if limit else {}
        requests = plain(model, servers, columns, **limits)
        found, records = in_the_engine(model, columns, servers=servers, **limits)
        expected = [(each.first_token, each.end) for each in requests]
        np.testing.assert_allclose(found, expected, rtol=1e-11, err_msg=str(seed))
        assert records["tokens"].tolist() == [each.produced for each in requests]
        per_token = [
            (r.end - r.first_token) / (r.output - 1) if r.produced == r.output > 1 else np.nan
            for r in requests
        ]
        np.testing.assert_allclose(records["per_tokens"], per_token, rtol=1e-9)
        cut_short += any(each.produced < each.output for each in requests)
    if limit:
        assert cut_short > 30


def test_priorities_order_the_line():
    for seed in range(60):
        model, servers, (times, prompts, outputs) = drawn(seed, count=40)
        columns = times + 1e-3 * np.arange(40), prompts, outputs
        priorities = np.random.default_rng(seed).integers(3, size=40)
        expected = [(r.first_token, r.end) for r in plain(model, servers, (*columns, priorities))]
        found, _ = in_the_engine(model, columns, servers=servers, priorities=priorities)
        np.testing.assert_allclose(found, expected, rtol=1e-11, err_msg=str(seed))


def test_each_replica_takes_its_own_steps_at_its_own_pace():
    model, servers, columns = drawn(1)
    found, _ = in_the_engine(model, columns, servers=servers, replicas=2, pace=(1.0, 4.0))
    for replica, own in enumerate([model, model._scaled(1 / 4)]):
        requests = plain(own, servers, [column[replica::2] for column in columns])
        np.testing.assert_allclose(found[replica::2], [(r.first_token, r.end) for r in requests])


@pytest.mark.parametrize(("shift_end", "end"), [("finish", 10), ("interrupt", 28.5)])
def test_a_shift_that_interrupts_makes_a_request_compute_its_tokens_again(shift_end, end):
    # At 4.5 it has 3 tokens. Its prompt of 4 and those take 3.5 from 20 on, and give the fourth.
    model = sj.LanguageModel(step_time=1, token_time=0.5)
    roster = sj.Schedule(values=[1, 0, 1], durations=[4.5, 15.5, 50])
    columns = np.array([[0.0], [4], [9]])
    found, _ = in_the_engine(model, columns, roster=roster, shift_end=shift_end)
    assert found.tolist() == [[2, end]]


def test_a_lone_request_takes_the_sum_of_its_steps():
    model = sj.LanguageModel(
        step_time=10, token_time=0.2, context_time=0.01, token_budget=100, prompt=230, output=3
    )
    # The chunks have 100, 100 and 30 tokens, and two more steps have one each.
    first_token, later = (20 + 1) + (20 + 2) + (10 + 2.3), (10 + 2.31) + (10 + 2.32)
    found = _core.serve_in_steps(model._step_fields(), 1, *np.array([[5.0], [230], [3]]))
    assert np.ravel(found) == approx([5, 5 + first_token, 5 + first_token + later])
    assert model.mean() == approx(first_token + later)


def test_every_token_is_computed_once_unless_it_is_preempted():
    # With only a time per token, the server is busy for as long as it has tokens to compute.
    for seed in range(20):
        drawn_model, servers, (times, prompts, outputs) = drawn(seed)
        model = drawn_model.replace(step_time=0, token_time=1, context_time=0)
        columns = times * 0, prompts, outputs
        busy = _core.serve_in_steps(model._step_fields(), servers, *columns)[2].max()
        again = busy - (prompts + outputs - 1).sum()
        is_preempted = any(each.preemptions for each in plain(model, servers, columns))
        assert again >= 0
        assert (again > 0) == is_preempted


def test_the_blocks_never_exceed_the_memory():
    # A step lasts as long as there are tokens in memory, and 1 more. A request with two tokens of
    # output shows the length of one step between them.
    rng = np.random.default_rng(0)
    model = sj.LanguageModel(step_time=1, token_time=0, context_time=1, memory=200, block=8)
    prompts, outputs = rng.integers(1, 30, 500), np.where(np.arange(500) % 2, 2, 90)
    columns = np.zeros(500), prompts.astype(float), outputs.astype(float)
    _, first_tokens, ends = _core.serve_in_steps(model._step_fields(), None, *columns)
    requests = plain(model, 500, columns)
    is_one_step = [each.output == 2 and not each.preemptions for each in requests]
    assert 170 < (ends - first_tokens - 1)[is_one_step].max() <= 200


def test_an_arrival_at_the_end_of_a_step_joins_the_next():
    model = sj.LanguageModel(step_time=0.1, token_time=0)
    columns = np.array([[0, 0.3, 0.3, 0.71], [1, 1, 1, 1], [20, 1, 1, 1]])
    starts = _core.serve_in_steps(model._step_fields(), 4, *columns)[0]
    assert starts == approx([0, 0.3, 0.3, 0.8])
