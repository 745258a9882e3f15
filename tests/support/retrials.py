"""Retrial queues for tests."""

import sojourn as sj

M, E, H = sj.Exponential, sj.Erlang, sj.HyperExponential


def markov(servers, load, retrial_rate):
    return sj.Queue(
        M(rate=servers * load), M(rate=1), servers=servers, retrial=M(rate=retrial_rate)
    )
