"""The files of load generators for language models, and public traces of their traffic."""

import heapq
import json
import math

import numpy as np
import pytest

import sojourn as sj
from support.approx import approx
from support.samples import caveats, read

# Each layout holds these requests, and then one that failed.
SENT, FIRST, WHOLE = [0.0, 1.0], [0.25, 0.5], [1.0, 2.5]
PROMPTS, OUTPUTS = [12, 8], [4, 3]
REQUESTS = list(zip(SENT, FIRST, WHOLE, PROMPTS, OUTPUTS, strict=True))
EPOCH = 1_760_000_000


def nanoseconds(seconds):
    return EPOCH * 10**9 + round(seconds * 1e9)


def vllm(**changes):
    result = {
        "date": "20260101-090000",
        "request_rate": 1.0,
        "max_concurrency": None,
        "duration": 3.5,
        "completed": 2,
        "request_throughput": 0.57,
        "input_lens": [*PROMPTS, 9],
        "output_lens": [*OUTPUTS, 0],
        "ttfts": [*FIRST, 0.0],
        "itls": [[0.25, 0.25, 0.25], [1.5, 0.5], []],
        "start_times": [45322.375, 45323.375, 45324.0],
        "generated_texts": ['a "b"\n', "c", ""],
        "errors": ["", "", "Traceback (most recent call last):\n"],
        "mean_ttft_ms": 375.0,
    }
    return {name: value for name, value in (result | changes).items() if value != "absent"}


def guidellm(start, end, **more):
    successful = [
        {start: EPOCH + at, end: EPOCH + at + whole, "time_to_first_token_ms": 1000 * first}
        | {"prompt_tokens": prompt, "output_tokens": output}
        for at, first, whole, prompt, output in REQUESTS
    ]
    requests = {"successful": successful, "errored": [{start: EPOCH + 2}], "incomplete": []}
    return {"benchmarks": [{"type_": "generative_benchmark", "requests": requests, **more}]}


def inference_perf(reply_in):
    records = []
    for at, first, whole, prompt, output in REQUESTS:
        reply = {"output_tokens": output, "output_token_times": [70 + at + first, 70 + at + whole]}
        info = {"input_tokens": prompt} | ({reply_in: reply} if reply_in else reply)
        times = {"start_time": 70 + at, "end_time": 70 + at + whole}
        records.append(times | {"request": "{}", "response": "", "info": info, "error": None})
    return [*records, records[0] | {"info": {"input_tokens": 0}, "error": {"error_type": "500"}}]


def aiperf():
    def record(at, **metrics):
        values = {name: {"value": value, "unit": "ms"} for name, value in metrics.items()}
        return {"metadata": {"request_start_ns": nanoseconds(at)}, "metrics": values, "error": None}

    records = [
        record(
            at,
            time_to_first_token=1000 * first,
            request_latency=1000 * whole,
            input_sequence_length=prompt,
            output_sequence_length=output,
        )
        for at, first, whole, prompt, output in REQUESTS
    ]
    records.append(record(2, error_isl=9) | {"error": {"code": 499}})
    return "".join(json.dumps(each) + "\n" for each in records)


def genai_perf(*, usage):
    def event(**fields):
        return f"data: {json.dumps(fields)}\n\n"

    requests = []
    for at, first, whole, prompt, output in REQUESTS:
        word = event(choices=[{"delta": {"content": "x"}}])
        pieces = [(0.01, event(choices=[{"delta": {"role": "assistant", "content": ""}}]))]
        pieces += [(first, word * (output - 1) + word[:20]), (whole, word[20:])]
        if usage:
            counts = {"prompt_tokens": prompt, "completion_tokens": output}
            pieces.append((whole + 0.01, event(choices=[], usage=counts)))
        pieces.append((whole + 0.02, "data: [DONE]\n\n"))
        text = "?" if usage else "word" * prompt
        payload = {"model": "m", "messages": [{"role": "user", "content": text}]}
        requests.append(
            {
                "timestamp": nanoseconds(at),
                "request_inputs": {"payload": json.dumps(payload)},
                "response_timestamps": [nanoseconds(at + after) for after, _ in pieces],
                "response_outputs": [{"response": text} for _, text in pieces],
            }
        )
    requests.append(requests[0] | {"response_timestamps": [], "response_outputs": []})
    return {"experiments": [{"experiment": {"mode": "request_rate"}, "requests": requests}]}


def llmservingsim():
    rows = [*REQUESTS, (2, 0, 0, 9, 0)]
    return "".join(
        json.dumps(
            {"input_toks": prompt, "output_toks": output, "arrival_time": EPOCH + 3 * at}
            | {"queued_ts": 500 + at, "first_token_ts": 500 + at + first}
            | {"last_token_ts": 500 + at + whole}
        )
        + "\n"
        for at, first, whole, prompt, output in rows
    )


LAYOUTS = {
    "vllm": json.dumps(vllm()),
    "vllm indented": json.dumps(vllm(), indent=2),
    "vllm with latencies": json.dumps(vllm(latencies=[*WHOLE, 0], itls=[[], [], []])),
    "vllm after a summary": '{"request_throughput": 1}\n' + json.dumps(vllm()),
    "guidellm 0.3": json.dumps(guidellm("start_time", "end_time")),
    "guidellm 0.7": json.dumps(guidellm("request_start_time", "request_end_time")),
    "inference-perf 0.2": json.dumps(inference_perf(None), indent=2),
    "inference-perf 0.5": json.dumps(inference_perf("response_info"), indent=2),
    "inference-perf 0.6": json.dumps(inference_perf("response_metrics")),
    "aiperf": aiperf(),
    "genai-perf": json.dumps(genai_perf(usage=True)),
    "genai-perf without usage": json.dumps(genai_perf(usage=False)),
    "llmservingsim": llmservingsim(),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_its_requests(layout):
    for options in ({}, {"format": layout.split()[0]}):
        trace = read(LAYOUTS[layout], **options)
        assert trace.times - trace.times[0] == approx(SENT)
        assert (trace.durations, trace.first_tokens) == (approx(WHOLE), approx(FIRST))
        assert (trace.prompts.tolist(), trace.outputs.tolist()) == (PROMPTS, OUTPUTS)
        assert "failed or gave no token: 1 of 3" in caveats(trace)
        assert ("estimated" in caveats(trace)) == ("without usage" in layout)


def test_columns_that_the_user_names_are_still_read():
    named = read(LAYOUTS["inference-perf 0.2"], time="start_time", end="end_time")
    assert len(named) == 3
    assert read(LAYOUTS["llmservingsim"], time="arrival_time").times.tolist() == [0, 3, 6]


@pytest.mark.parametrize(
    ("text", "times"),
    [
        (
            "TIMESTAMP,ContextTokens,GeneratedTokens\n"
            "2023-11-16 18:00:00.5000000,12,4\n2023-11-16 18:00:01.5000000,8,3\n",
            [0, 1],
        ),
        (
            "Timestamp,Model,Request tokens,Response tokens,Total tokens,Log Type\n"
            "5,GPT-4,12,4,16,API log\n6,GPT-4,9,0,9,API log\n7,ChatGPT,8,3,11,Conversation log\n",
            [5, 7],
        ),
        (
            '{"timestamp": 0, "input_length": 12, "output_length": 4, "hash_ids": [1]}\n'
            '{"timestamp": 1500, "input_length": 8, "output_length": 3, "hash_ids": [1, 2]}\n',
            [0, 1.5],
        ),
    ],
)
def test_a_public_trace_has_arrivals_and_counts(text, times):
    trace = read(text)
    assert (trace.times.tolist(), trace.durations) == (times, None)
    assert (trace.prompts.tolist(), trace.outputs.tolist()) == (PROMPTS, OUTPUTS)


def test_sent_is_a_time_only_beside_token_counts():
    trace = read("sent,prompt_tokens,output_tokens,first_token_at,done_at\n1,12,4,1.25,2\n")
    assert (trace.times[0], trace.first_tokens[0], trace.durations[0]) == (1, 0.25, 1)
    assert read("time,sent,duration\n1,4096,2\n").times.tolist() == [1]


def untimed(durations, **changes):
    """A result without `start_times`, whose requests each have two tokens."""
    count = len(durations)
    lists = {"input_lens": [5] * count, "output_lens": [2] * count, "errors": [""] * count}
    lists |= {"ttfts": [0.5] * count, "itls": [[each - 0.5] for each in durations]}
    return json.dumps(vllm(start_times="absent", **lists, **changes))


def test_the_times_of_a_closed_loop_are_rebuilt():
    sglang = {"request_rate": math.inf, "total_output_tokens_retokenized": 10}
    trace = read(untimed([3, 1, 1, 2, 1], max_concurrency=2, duration=4.05, **sglang))
    assert trace.times.tolist() == [0, 0, 1, 2, 3]
    assert "SGLang" in trace.notes[0]
    assert "2 at a time, without a pause. That makes the run last 4 s" in caveats(trace)


def test_the_times_of_a_burst_are_rebuilt():
    trace = read(untimed(range(1, 13), request_rate="inf", duration=12.1))
    assert not trace.times.any()
    assert "in one burst" in caveats(trace)


def test_several_runs_are_one_log_unless_one_is_chosen():
    later = vllm(start_times=[46000.0, 46003.0, 46004.0])
    text = json.dumps(vllm()) + "\n" + json.dumps(later)
    assert "holds 2 runs" in caveats(read(text))
    assert read(text, where={"run": 2}).times.tolist() == [46000, 46003]
    mixed = untimed([1, 2]) + "\n" + json.dumps(later)
    with pytest.raises(sj.ModelError, match=r"Run 1 of .* choose another of its 2 runs"):
        read(mixed)
    assert len(read(mixed, where={"run": 2})) == 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (untimed([1, 2]), "does not say when each request was sent.*--max-concurrency"),
        (untimed([1, 2], request_rate="inf", duration=9), "cannot have gone all at once"),
        (vllm(ttfts=[0.25]), "unequal length: 3 input_lens, 3 output_lens, 1 ttfts"),
        (vllm(output_lens=[0, 0, 0]), "Every request .* failed"),
        (vllm(latencies=[0.1, 2.5, 0]), "request 1: .* puts the first token after the end"),
        (json.dumps(vllm())[:-40], "not valid JSON"),
        ({"mean_ttft_ms": 3, "duration": 5}, "aggregates.*--save-detailed"),
        ({"request_throughput": {"unit": "requests/sec", "avg": 2}}, "profile_export.jsonl"),
        ({"config": {}, "results": [{"token_throughput_secs": 9}]}, "inference-benchmarker"),
        ([{"ttft_s": 1, "request_output_throughput_token_per_s": 9}], "LLMPerf, which do not say"),
        (guidellm("start_time", "end_time", request_totals={"successful": 50}), "2 of its 50"),
    ],
)
def test_a_refusal_says_what_to_do(content, message):
    with pytest.raises(sj.ModelError, match=message):
        read(content if isinstance(content, str) else json.dumps(content))


def test_a_run_inside_a_containers_log_keeps_its_caveat_and_its_refusal():
    def in_docker(result):
        line = {
            "log": json.dumps(result) + "\n",
            "stream": "stdout",
            "time": "2026-01-01T00:00:00Z",
        }
        return read(json.dumps(line) + "\n")

    rebuilt = in_docker(vllm(start_times="absent", request_rate="inf", duration=2.5))
    assert "taken to go all at once" in caveats(rebuilt)
    with pytest.raises(sj.ModelError, match="does not say when each request was sent"):
        in_docker(vllm(start_times="absent"))


def pacing_of(times, durations):
    rows = (f"{at},{whole},{whole / 9},5,5\n" for at, whole in zip(times, durations, strict=True))
    return read(
        "sent,e2e_latency,ttft,input_tokens,output_tokens\n" + "".join(rows)
    )._recording.pacing


@pytest.mark.parametrize("places", [1, 4, 64])
def test_a_closed_loop_is_noticed(places):
    rng = np.random.default_rng(places)
    durations = rng.uniform(1, 5, 300)
    free, times = list(np.arange(places) / 1000), []
    for duration in durations:
        times.append(heapq.heapreplace(free, free[0] + duration + rng.uniform(0.001, 0.004)))
    assert pacing_of(times, durations) == f"{places} at a time"


@pytest.mark.parametrize("rate", [0.05, 2, 100])
def test_an_open_loop_is_not_taken_for_a_closed_one(rate):
    rng = np.random.default_rng(1)
    assert pacing_of(rng.exponential(1 / rate, 1000).cumsum(), rng.uniform(1, 5, 1000)) is None
    assert pacing_of(np.arange(1000) / rate, np.full(1000, 2.995)) is None
