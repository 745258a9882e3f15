"""Markovian queues and their chains, written out in full."""

import sojourn as sj


def queue(rate, servers, unit=1.0, **more):
    return sj.Queue(
        sj.Poisson(rate=rate / unit), sj.Exponential(mean=unit), servers=servers, **more
    )
