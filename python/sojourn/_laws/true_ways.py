"""Advice for names that users bring from other models or other tools, where they do not apply."""


def _for_each(advice: dict[str, str]) -> dict[str, str]:
    return {name: text for names, text in advice.items() for name in names.split()}


def _from_scipy(name: str, parameters: str) -> str:
    return (
        f"take it from SciPy: pass scipy.stats.{name}({parameters}), or in a file write "
        f'law = "scipy", name = "{name}", parameters = {{{parameters}}}'
    )


ARGUMENTS = _for_each(
    {
        "priority priorities": "a priority belongs to a CustomerClass of a MultiClass or Network",
        "classes": "classes of customers make a MultiClass",
        "stations routing": "stations with routes between them make a Network",
        "users think": "users who think between trips belong to a closed Network",
        "patience capacity setup vacation speed": "that belongs to a Queue, MultiClass or Station",
        "replicas balancer autoscaler pace": "that belongs to a Queue, MultiClass or Station",
        "calls": "only a Station of a Network has that",
        "client": "that belongs to a Queue, MultiClass, Network or Call",
        "timeout retries backoff budget": "that belongs to a Client: client=Client(timeout=1)",
        "retrial": "only a Queue has that",
        "branches wait_for cancel delays": "only a ForkJoin has that",
    }
)

DISCIPLINES = _for_each(
    {
        "priority preemptive": "priorities need classes of customers, so write a MultiClass",
        "fcfs": "first come, first served is 'fifo'",
        "lcfs": "last come, first served is 'lifo'",
        "siro": "service in random order is 'random'",
        "sjf spt": "shortest job first is 'shortest-first'",
        "ps": "that is 'processor-sharing'",
    }
)

BALANCERS = _for_each(
    {
        "rr roundrobin round_robin": "that is 'round-robin'",
        "least_conn leastconn jsq shortest-queue": "that is 'least-connections'",
        "p2c power-of-two": "that is 'two-choices'",
        "least_request least-request": "Envoy's least request is 'two-draws'",
    }
)

DISTRIBUTIONS = _for_each(
    {
        "triangular triangle": _from_scipy("triang", "c=0.5, loc=0, scale=2"),
        "beta": _from_scipy("beta", "a=2, b=5"),
        "loglogistic log-logistic": _from_scipy("fisk", "c=3"),
        "normal gaussian": "a time cannot be negative, so use gamma or lognormal with mean and std",
        "constant fixed": "a fixed time is 'deterministic'",
    }
)
