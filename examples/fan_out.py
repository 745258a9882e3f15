"""A search request goes to every shard, and all the replies come back over one link.

Times are in milliseconds. How fast must the link be, and what happens with more shards?
"""

import sojourn as sj

REQUESTS = sj.Poisson(rate=0.12)
REPLY_KILOBITS = 300


def service(shards, megabits):
    link = sj.Exponential(mean=REPLY_KILOBITS / megabits)
    return sj.ForkJoin(REQUESTS, shards, shared=link)


def main():
    shards = [sj.Exponential(mean=5), sj.Exponential(mean=4)]
    print("Two shards, exact")
    print(f"{'link':>12} {'busy':>6} {'on link':>8} {'mean':>7} {'p99':>7}")
    for megabits in (80, 100, 200, 1000):
        result = sj.solve(service(shards, megabits))
        print(
            f"{megabits:>7} Mb/s {result['shared.utilization']:>6.0%}"
            f" {result['shared.response.mean']:>8.1f}"
            f" {result['response.mean']:>7.1f} {result['response.p99']:>7.1f}"
        )

    print("\nEqual shards on a 1000 Mb/s link: the mean, simulated and bounded")
    print(f"{'shards':>12} {'lower':>7} {'mean':>7} {'upper':>7}")
    for count in (4, 16):
        model = service([sj.Exponential(mean=5)] * count, 1000)
        lower, upper = sj.bounds(model)
        results = (lower, sj.simulate(model, customers=200_000, seed=1), upper)
        print(f"{count:>12}", *(f"{result['response.mean']:>7.1f}" for result in results))


if __name__ == "__main__":
    main()
