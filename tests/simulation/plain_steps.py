"""A language model's server as its rules read: one step at a time, one request at a time."""

import math
from bisect import insort
from dataclasses import dataclass


@dataclass(eq=False)
class Request:
    arrival: float
    prompt: int
    output: int
    priority: int = 0
    computed: int = 0
    produced: int = 0
    preemptions: int = 0
    start: float = math.nan
    first_token: float = math.nan
    end: float = math.nan

    @property
    def lacking(self):
        """The tokens to compute before it gets its next one."""
        return self.prompt + self.produced - self.computed


def serve(model, servers, requests, patience=math.inf, timeout=math.inf):
    """Fills in the times of the requests, which are in order of arrival.

    One that is not admitted within its `patience`, or not done within the `timeout`, ends then.
    """
    blocks = math.inf if model.memory is None else model.memory // model.block
    to_come, waiting, preempted, running, now = requests[::-1], [], [], [], 0.0

    def blocks_for(tokens):
        return math.ceil(tokens / model.block)

    def free():
        return blocks - sum(blocks_for(each.computed) for each in running)

    def drop_those_overdue():
        if patience == timeout == math.inf:
            return
        for group in (waiting, preempted, running):
            limit = min(patience, timeout) if group is waiting else timeout
            for each in [each for each in group if each.arrival + limit < now]:
                each.end = each.arrival + limit
                group.remove(each)

    while to_come or waiting or preempted or running:
        if not (waiting or preempted or running):
            now = max(now, to_come[-1].arrival)
        while to_come and to_come[-1].arrival <= now:
            insort(waiting, to_come.pop(), key=lambda each: each.priority)
        drop_those_overdue()

        budget, has_preempted = model.token_budget, False
        for each in running[:]:
            tokens = min(each.lacking, budget)
            needed = blocks_for(each.computed + tokens) - blocks_for(each.computed)
            while needed and each in running and needed > free():
                preempted.append(latest := running.pop())
                latest.computed, has_preempted = 0, True
                latest.preemptions += 1
            if each in running:
                each.computed += tokens
                budget -= tokens
        while not has_preempted and budget and len(running) < servers and (preempted or waiting):
            each = preempted[-1] if preempted else waiting[0]
            if blocks_for(each.lacking) > free():
                break
            running.append(preempted.pop() if preempted else waiting.pop(0))
            each.start = now if math.isnan(each.start) else each.start
            each.computed = min(each.lacking, budget)
            budget -= each.computed
        assert free() >= 0
        if not running:
            continue

        computing = max(model.step_time, model.token_time * (model.token_budget - budget))
        end = now + computing + model.context_time * sum(each.computed for each in running)
        # A step is dropped when the last of its requests is.
        last_timeout = max(each.arrival for each in running) + timeout
        now = min(end, math.nextafter(last_timeout, math.inf))
        drop_those_overdue()
        for each in [each for each in running if not each.lacking]:
            each.produced += 1
            if each.produced == 1:
                each.first_token = now
            if each.produced == each.output:
                each.end = now
                running.remove(each)
    return requests
