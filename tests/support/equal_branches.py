"""What the tests of forks with equal branches share."""


def harmonic(k):
    return sum(1 / i for i in range(1, k + 1))
