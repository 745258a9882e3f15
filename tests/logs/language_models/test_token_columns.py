"""Token counts and first tokens in a table of the user's own."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest

import sojourn as sj
from support.approx import approx

NAMED = {"time": "a", "end": "z", "prompt": "in", "output": "out", "first_token": "first"}


def read(*lines, **options):
    return sj.read_trace(io.StringIO("\n".join(lines) + "\n"), **options)


def assert_is_the_example(trace):
    assert trace.times - trace.times[0] == approx([0, 1, 3])
    assert trace.durations == approx([2, 4, 1.5])
    assert trace.prompts.tolist() == [10, 20, 30]
    assert trace.outputs.tolist() == [5, 6, 1]
    assert trace.first_tokens == approx([0.25, 0.5, 1.5])


@pytest.mark.parametrize(
    ("lines", "options"),
    [
        (["3,4.5,30,1,4.5", "0,2,10,5,0.25", "1,5,20,6,1.5"], {}),
        (["3,4.5,30,1,1.5", "0,2,10,5,0.25", "1,5,20,6,0.5"], {}),
        (["3,4.5,30,1,1.5s", "0,2,10,5,250ms", "1,5,20,6,500ms"], {}),
        (["0,2000,10,5,250", "1000,5000,20,6,1500", "3000,4500,30,1,4500"], {"time_unit": "ms"}),
        (["0,2000,10,5,250", "1000,5000,20,6,500", "3000,4500,30,1,1500"], {"time_unit": "ms"}),
        (
            [
                "1700000000000,1700000002000,10,5,1700000000250",
                "1700000001000,1700000005000,20,6,1700000001500",
                "1700000003000,1700000004500,30,1,1700000004500",
            ],
            {},
        ),
        (
            [
                "2025-01-31 09:00:00,2025-01-31 09:00:02,10,5,2025-01-31 09:00:00.25",
                "2025-01-31 09:00:01,2025-01-31 09:00:05,20,6,2025-01-31 09:00:01.5",
                "2025-01-31 09:00:03,2025-01-31 09:00:04.5,30,1,2025-01-31 09:00:04.5",
            ],
            {},
        ),
        (
            [
                "2025-01-31 09:00:00,2025-01-31 09:00:02,10,5,250",
                "2025-01-31 09:00:01,2025-01-31 09:00:05,20,6,500",
                "2025-01-31 09:00:03,2025-01-31 09:00:04.5,30,1,1500",
            ],
            {"duration_unit": "ms"},
        ),
    ],
)
def test_first_tokens_are_stamps_or_times_in_any_unit(lines, options):
    assert_is_the_example(read("a,z,in,out,first", *lines, **NAMED, **options))


def test_usual_names_need_no_options_and_a_bare_first_token_has_the_durations_unit():
    header = "time,latency_ms,prompt_tokens,completion_tokens,ttft"
    trace = read(header, "0,2000,10,5,250", "1,4000,20,6,500", "3,1500,30,1,1500")
    assert_is_the_example(trace)
    assert any("'prompt_tokens' and 'completion_tokens'" in note for note in trace.notes)


def test_milliseconds_are_inferred_with_a_caveat():
    rows = [f"{n},{n + 2},10,5,{100 + 37 * n % 50}" for n in range(20)]
    trace = read("a,z,in,out,first", *rows, **NAMED)
    assert trace.first_tokens[:2] == approx([0.1, 0.137])
    assert any("read in milliseconds" in caveat for caveat in trace._recording.caveats)


def test_stamps_on_another_clock_are_not_taken_for_milliseconds():
    rows = [f"{n},{n + 2},10,5,{500.1 + n}" for n in range(20)]
    with pytest.raises(sj.ModelError, match="after the end"):
        read("a,z,in,out,first", *rows, **NAMED)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("12,14,10,5,14.5", r"line 4: '14.5' in column 'first' puts the first token after the end"),
        ("12,14,10,5,11", "before the arrival"),
        ("12,14,10,5,", "column 'first' is empty"),
        ("12,14,0,5,13", r"line 4: '0.*' in column 'in' is too few"),
        ("12,14,10,0,13", "column 'out' is too few"),
        ("12,14,10,2.5,13", "not a whole number"),
    ],
)
def test_a_bad_row_is_named_or_dropped(row, message):
    lines = ["a,z,in,out,first", "10,12,1,2,10.5", "11,13,3,4,11.25", row]
    with pytest.raises(sj.ModelError, match=message):
        read(*lines, **NAMED)
    trace = read(*lines, **NAMED, drop_bad=True)
    assert (trace.prompts.tolist(), trace.first_tokens.tolist()) == ([1, 3], [0.5, 0.25])


def test_no_row_is_refused_for_a_column_that_nobody_named():
    trace = read("time,duration,input_tokens,output_tokens", "0,1,5,0", "1,1,5,2")
    assert (len(trace), trace.prompts) == (2, None)
    assert any("No token counts are read, since line 2" in note for note in trace.notes)


def test_a_point_in_a_count_is_not_read_as_decimals_unasked():
    lines = ["a;z;in;out;first", "0;2,5;1.000;5;0,5", "1;3,5;338;5;0,5"]
    with pytest.raises(sj.ModelError, match="could mark decimals or thousands"):
        read(*lines, **NAMED)
    assert read(*lines, **NAMED, decimal=",").prompts.tolist() == [1000, 338]


def test_options_that_need_others_say_which():
    lines = ["a,z,in,out,first", "0,2,10,5,1"]
    with pytest.raises(sj.ModelError, match="Name both columns"):
        read(*lines, time="a", prompt="in")
    with pytest.raises(sj.ModelError, match="needs the end of each request"):
        read(*lines, time="a", prompt="in", output="out", first_token="first")


def test_tokens_stay_with_their_rows():
    frame = pd.DataFrame({"a": [3, 0, 9, 1], "z": [4, 2, 10, 5], "kind": list("xyxz")})
    frame = frame.assign(
        **{"in": [30, 10, 90, 20], "out": [3, 1, 9, 2], "first": [0.3, 0.1, 0.9, 0.2]}
    )
    trace = sj.read_trace(frame, **NAMED, by="kind", since=1, until=5)
    for each in (trace, pickle.loads(pickle.dumps(trace))):
        assert each.classes.tolist() == ["z", "x"]
        assert (each.prompts.tolist(), each.outputs.tolist()) == ([20, 30], [2, 3])
        assert each.first_tokens.tolist() == [0.2, 0.3]
    assert trace != sj.Trace(trace.times, trace.durations, classes=trace.classes)


def test_a_trace_takes_tokens_as_lists():
    tokens = {"prompts": [30, 10, 20], "outputs": np.array([1.0, 5, 6])}
    assert_is_the_example(sj.Trace([3, 0, 1], [1.5, 2, 4], **tokens, first_tokens=[1.5, 0.25, 0.5]))


@pytest.mark.parametrize(
    ("tokens", "message"),
    [
        ({"prompts": [1, 2]}, "both prompts and outputs"),
        ({"prompts": [1, 2], "outputs": [1]}, "2 times and 1 outputs"),
        ({"prompts": [1, 0], "outputs": [1, 1]}, r"prompts\[1\] is 0"),
        ({"prompts": "ab", "outputs": [1, 1]}, "list of numbers of tokens"),
        ({"prompts": [1, 2], "outputs": [1, 1], "first_tokens": [1, 3]}, "after the end"),
    ],
)
def test_a_trace_refuses_bad_tokens(tokens, message):
    with pytest.raises(sj.ModelError, match=message):
        sj.Trace([0, 1], [2, 2], **tokens)
