from collections.abc import Callable, Sequence
from typing import Any, final

from ._types import Bools, Codes, Complexes, Floats, Ints

__all__ = [
    "AlternatingChain",
    "AlternatingPair",
    "Backlog",
    "ClosedNetwork",
    "FleetChain",
    "ForkChain",
    "ForkPair",
    "ForkTime",
    "Law",
    "Levels",
    "MixedNetwork",
    "Residual",
    "RetrialChain",
    "Slots",
    "SteadyChain",
    "Stream",
    "SystemChain",
    "TailCurve",
    "TimeChain",
    "absorption_steps",
    "birth_death_counts",
    "brandwajn_begin",
    "busy_period_roots",
    "closed_throughputs",
    "common_unit",
    "count_lines",
    "decay_rate",
    "departure_counts",
    "erlang_a",
    "erlang_a_each",
    "erlang_a_level",
    "erlang_b",
    "erlang_b_each",
    "erlang_c",
    "erlang_c_each",
    "first_crossings",
    "fit_hyper_erlang",
    "fit_mmpp",
    "gamma_density",
    "hyper_erlang_log_likelihood",
    "invert",
    "lattice_after_gaps",
    "lattice_ladder",
    "lattice_round",
    "lattice_short_walks",
    "lattice_smoothing",
    "lattice_tail",
    "level_chain",
    "levels_at_changes",
    "line_fields",
    "m_matrix_inverse",
    "mixed_poisson",
    "order_of_turns",
    "periodic_queue",
    "periodic_roots",
    "poisson_averages",
    "poisson_cutoff",
    "power_terms",
    "projected_chain",
    "recover_services",
    "recover_steps",
    "refine_panels",
    "replay_events",
    "replay_in_order",
    "replay_occupancy",
    "replay_pauses",
    "replay_trees",
    "replica_spells",
    "replicate",
    "retrial_single",
    "riccati_decay",
    "riccati_wait",
    "run_surges",
    "saturate_in_steps",
    "seen_at_arrivals",
    "serve_in_steps",
    "simulate",
    "simulated_draws",
    "sparse_stationary",
    "split_clocks",
    "split_fields",
    "stages_followed_by",
    "stationary",
    "strip_prefixes",
    "tipping_points",
    "weibull_shape",
]  # fmt: skip

# law.rs

@final
class Law:
    @staticmethod
    def atoms(points: Floats, probs: Floats) -> Law: ...
    @staticmethod
    def gamma(shape: float, scale: float) -> Law: ...
    @staticmethod
    def erlang(k: int, rate: float) -> Law: ...
    @staticmethod
    def hyperexponential(probs: Sequence[float], rates: Sequence[float]) -> Law: ...
    @staticmethod
    def phase_type(alpha: Floats, t: Floats, exits: Floats, atom: float) -> Law: ...
    @staticmethod
    def density(lows: Floats, highs: Floats, masses: Floats) -> Law: ...
    @staticmethod
    def mixture(parts: Sequence[tuple[float, Law]]) -> Law: ...
    def excess(self, level: float) -> Law: ...
    def remainder(self, s: Complexes, order: int) -> Complexes: ...
    def poisson_counts(self, rate: float, n: int) -> tuple[Floats, Floats]: ...
    def stop_loss(self, x: Floats) -> Floats: ...
    def nodes_below(self, end: float, cuts: Floats) -> tuple[Floats, Floats]: ...
    def phase_values(self, x: Floats) -> Floats: ...
    def phase_moment(self, n: int) -> float: ...
    def phase_draws(self, n: int, seed: int) -> Floats: ...

# numerics.rs

def stationary(moves: Floats) -> Floats: ...
def sparse_stationary(states: int, sources: Ints, targets: Ints, rates: Floats) -> Floats: ...
def m_matrix_inverse(moves: Floats, exits: Floats) -> Floats: ...
def first_crossings(
    f: Callable[[Floats, Ints], Floats], count: int, start: float, whole: bool, rtol: float = 1e-14
) -> Floats: ...
def power_terms(row: Floats, matrix: Floats, column: Floats, exponents: Floats) -> Floats: ...
def poisson_averages(f: Callable[[Floats], Floats], means: Floats) -> Floats: ...
def poisson_cutoff(mean: float, rarity: float) -> float: ...
def decay_rate(excess: Callable[[float], float], start: float, rtol: float) -> float: ...
def invert(
    transform: Callable[[Complexes], Complexes],
    times: Floats,
    slacks: Floats,
    decay: float,
    effort: tuple[float, int, int],
) -> tuple[Floats, Floats, Bools]: ...
def refine_panels(
    edges: Floats,
    sample: Callable[[Floats, Floats], Floats],
    pieces: Callable[[Floats, Floats], Ints],
) -> tuple[Floats, Floats]: ...
def gamma_density(shape: float, x: Floats) -> Floats: ...
def weibull_shape(scv: float) -> float: ...

# chain.rs

@final
class SystemChain:
    def __new__(cls, description: object) -> SystemChain: ...
    def forecast(self, trial_states: int) -> tuple[float, SteadyChain | None, float]: ...
    def solve(self, most_states: int) -> SteadyChain: ...
    def passage_states(
        self, solved: SteadyChain | None, deepening: float, asked: tuple[str, int]
    ) -> float: ...
    def is_anonymous(self, role: int) -> bool: ...
    def can_be_held(self, role: int) -> bool: ...

@final
class SteadyChain:
    @property
    def states(self) -> int: ...
    @property
    def moves(self) -> int: ...
    @property
    def work(self) -> int: ...
    @property
    def fastest(self) -> float: ...
    @property
    def neglected(self) -> float: ...
    def visits(self) -> list[dict[str, Any]]: ...
    def trips(self) -> list[dict[str, Any]]: ...
    def count(self, roles: Sequence[int], only_in_line: bool) -> Floats: ...
    def passage(
        self, asked: tuple[str, int], most_states: int
    ) -> tuple[Floats, tuple[Ints, Ints, Floats], Floats]: ...

# fields.rs

def count_lines(block: bytes) -> int: ...
def line_fields(line: str, tabs: bool, lists: bool) -> list[str]: ...
def split_fields(
    block: bytes,
    tabs: bool,
    lists: bool,
    comment: int,
    sign: str | None,
    wanted: list[tuple[int, int, str | None, int | None]],
) -> tuple[Ints, Ints, list[Any], list[tuple[int, str]]]: ...
def strip_prefixes(
    block: bytes, prefix: str, part: str, keep: list[str] | None
) -> tuple[bytes, Ints, list[str]]: ...

# fit.rs

def fit_hyper_erlang(
    values: Floats,
    masses: Floats | None,
    powers: int,
    phases: int,
    phase_price: float,
    branch_price: float,
) -> list[tuple[float, int, float]]: ...
def hyper_erlang_log_likelihood(
    parts: Sequence[tuple[float, int, float]], values: Floats, masses: Floats | None
) -> float: ...
def fit_mmpp(gaps: Floats, fewest: int, most: int) -> tuple[Floats, Floats, float]: ...

# fork_join/aggregation.rs

def closed_throughputs(spec: Any, jobs: int, alone: Callable[[], float]) -> tuple[Floats, int]: ...

# fork_join/alternating.rs

@final
class AlternatingPair:
    def __new__(cls, mu1: float, mu2: float, nu: float) -> AlternatingPair: ...
    def stationary(self) -> list[float]: ...
    def at_departures(self) -> list[list[float]]: ...
    def sigma(self) -> list[float]: ...
    def beta(self) -> list[float]: ...
    def backlog(self, parity: int | None) -> Backlog: ...
    def during(self, parity: int) -> Backlog: ...

@final
class AlternatingChain:
    def __new__(
        cls, branches: Sequence[tuple[list[float], list[list[float]], list[float]]]
    ) -> AlternatingChain: ...
    def size(self) -> tuple[float, float, float, bool]: ...
    def solve(
        self, nu: float
    ) -> tuple[tuple[Backlog, Floats, float, Complexes], list[tuple[float, float]]]: ...

# fork_join/curve.rs

@final
class TailCurve:
    def __new__(cls, edges: Floats, series: Floats) -> TailCurve: ...
    def at(self, times: Floats) -> tuple[Floats, Floats]: ...
    def plus(self, other: TailCurve, times: Floats) -> Floats: ...

# fork_join/fork_chain.rs

@final
class ForkChain:
    def __new__(
        cls, rates: Sequence[float], third: float, shared: bool, rtol: float, most: int
    ) -> ForkChain: ...
    @staticmethod
    def expected_phases(rates: Sequence[float], rtol: float, most: int) -> int: ...
    @property
    def error(self) -> float: ...
    @property
    def sizes(self) -> list[int]: ...
    @property
    def means(self) -> tuple[float, float, float]: ...
    def for_tails(self) -> ForkChain: ...
    def length_tails(self) -> Floats: ...
    def response_law(self) -> ForkTime: ...
    def join_wait_law(self) -> ForkTime: ...

@final
class ForkTime:
    def sf(self, times: Floats) -> Floats: ...

# fork_join/fork_pair.rs

@final
class ForkPair:
    def __new__(cls, rates: Sequence[float]) -> ForkPair: ...
    def first_response(self) -> tuple[Floats, Floats]: ...
    def join_wait(self) -> tuple[Floats, Floats]: ...
    def joint(self, first: Any, second: Any) -> Floats: ...

# queue/arrival_chain.rs

def seen_at_arrivals(
    gaps: Law, mean_gap: float, service_rate: float, servers: int, capacity: int | None
) -> tuple[int, Floats, float, float, float]: ...

# queue/birth_death.rs

def birth_death_counts(
    servers: float, load: float, impatience: float, capacity: int
) -> tuple[int, Floats]: ...
def mixed_poisson(weights: Floats, means: Floats, last: int) -> tuple[int, Floats]: ...
def absorption_steps(
    pattern: tuple[Ints, Ints], chances: Floats, exits: Floats, mass: Floats, steps: int
) -> tuple[Floats, Floats]: ...

# queue/busy_period.rs

def busy_period_roots(streams: list[tuple[float, Law]], idle: float, s: Complexes) -> Complexes: ...

# queue/closed_network.rs

@final
class ClosedNetwork:
    def __new__(
        cls, stations: Sequence[tuple[float, Sequence[float], float]], think_time: float, users: int
    ) -> ClosedNetwork: ...
    @property
    def throughput(self) -> float: ...
    def on_trips(self) -> list[tuple[int, Floats]]: ...
    def at_stations(self) -> list[list[tuple[int, Floats]]]: ...

@final
class MixedNetwork:
    def __new__(
        cls,
        stations: Sequence[tuple[float, Sequence[float], float, Sequence[float]]],
        think_times: Sequence[float],
        users: Sequence[int],
    ) -> MixedNetwork: ...
    @property
    def throughputs(self) -> list[float]: ...
    def on_trips(self) -> tuple[tuple[int, Floats], list[list[tuple[int, Floats]]]]: ...
    def at_stations(self) -> list[tuple[tuple[int, Floats], list[list[tuple[int, Floats]]]]]: ...

# queue/fleet_chain.rs

@final
class FleetChain:
    def __new__(
        cls,
        replica: tuple[int, int | None, Sequence[float], float],
        paces: Sequence[float],
        balancer: str,
    ) -> FleetChain: ...
    def expected_size(self, trial_states: int) -> tuple[float, float]: ...
    def solve(
        self, most_states: int
    ) -> tuple[int, Floats, Floats, float, list[tuple[float, Floats]], float]: ...

# queue/timeline.rs

@final
class TimeChain:
    def __new__(
        cls,
        service: Law,
        schedules: Sequence[tuple[list[float], list[float], bool]],
        *,
        impatience: float,
        capacity: int | None,
        interrupts: bool,
        speed: Sequence[float],
        is_per_agent: bool,
        start: int,
    ) -> TimeChain: ...
    def settle(self, period: float) -> float: ...
    def state_before(self, time: float) -> tuple[Floats, int]: ...
    def start_from(self, table: Floats, servers: int) -> None: ...
    def set_servers(self, index: int, servers: int) -> None: ...
    def census(self, window: tuple[float, float]) -> dict[str, Any]: ...
    def tails(self, is_response: bool, window: tuple[float, float], times: Floats) -> Floats: ...
    def moments(
        self, is_response: bool, window: tuple[float, float], order: int
    ) -> tuple[list[float], float]: ...

# queue/brandwajn_begin.rs

def brandwajn_begin(
    gaps: Law, service: Law, capacity: int | None
) -> tuple[
    tuple[float, float, float, float, float], tuple[Floats, Floats, float], Floats, Floats, Floats
]: ...

# queue/deterministic_service.rs

@final
class Slots:
    def __new__(cls, stream: Stream, duration: float, servers: int) -> Slots: ...
    def summary(self) -> tuple[Floats, float, int, float]: ...
    def not_waiting(self) -> tuple[int, Floats]: ...
    def table(self) -> tuple[Floats, float]: ...

# queue/embedded.rs

@final
class Stream:
    def __new__(cls, rates: Floats, margin: float) -> Stream: ...
    @property
    def rate(self) -> float: ...
    def found(self, start: Floats, jumps: int, stride: int) -> Floats: ...
    def passage(self, service: Law, mean: float) -> tuple[Floats, Floats, float]: ...
    def ladder_moments(
        self, service: Law, moments: Sequence[float], g: Floats
    ) -> tuple[list[Floats], float]: ...
    def at_departures(
        self, service: Law, mean: float, capacity: int, fold: Floats, instant: float
    ) -> tuple[Floats, Floats, int, float]: ...

@final
class Residual:
    def __new__(cls, service: Law, rate: float, jumps: int) -> Residual: ...
    def transforms(self, s: Complexes) -> Complexes: ...
    def moment(self, moments: Sequence[float]) -> Floats: ...

# queue/erlang.rs

def erlang_b(servers: float, load: float) -> float: ...
def erlang_c(servers: float, load: float) -> float: ...
def erlang_a(servers: float, load: float, patience: float) -> tuple[float, float, float]: ...
def erlang_a_level(servers: float, load: float, patience: float, time: float) -> float: ...
def erlang_b_each(servers: Floats, load: Floats) -> Floats: ...
def erlang_c_each(servers: Floats, load: Floats) -> Floats: ...
def erlang_a_each(servers: Floats, load: Floats, patience: Floats) -> Floats: ...

# queue/finite_phase_type.rs

def levels_at_changes(gaps: Law, service: Law, capacity: int) -> Levels: ...

# queue/lattice.rs

def lattice_round(law: Law, step: float, cells: int) -> tuple[Floats, float]: ...
def lattice_ladder(
    gaps: tuple[Floats, float], service: tuple[Floats, float]
) -> tuple[Floats, float, float]: ...
def lattice_short_walks(gaps: Law, service: Law, step: float) -> tuple[float, float, float]: ...
def lattice_smoothing(masses: Floats, step: float, panels: int) -> Law: ...
def lattice_tail(heights: Floats, far: float, decay: float, count: int) -> Floats: ...
def lattice_after_gaps(
    f: Floats, g: Floats, gaps: Floats, lead: Floats, count: int
) -> tuple[Floats, Floats]: ...

# queue/level_chain.rs

@final
class Levels:
    @property
    def error(self) -> float: ...
    def summary(self) -> tuple[float, float, float, float, float]: ...
    def tables(self) -> tuple[Floats, Floats, float]: ...
    def matrix_tail(self) -> tuple[Floats, Floats, Floats, Floats] | None: ...
    def wait(self) -> tuple[Floats, Floats, Floats] | tuple[float, Floats, float]: ...

def stages_followed_by(
    first: tuple[float, Floats, float], law: Law, error: float
) -> tuple[float, Floats, float]: ...
def projected_chain(rate: float, service: Law, servers: int, most_terms: int) -> Levels: ...
def level_chain(
    d0: Floats,
    batches: Sequence[tuple[int, Floats]],
    service: Law,
    servers: int,
    capacity: int | None,
    budget: tuple[float, float] | None,
) -> Levels: ...

# queue/periodic_roots.rs

@final
class Backlog:
    def mean(self) -> float: ...
    def busy(self) -> float: ...
    def ln_ratio(self) -> float: ...
    def pmf(self) -> Floats: ...

def periodic_queue(
    laws: Sequence[Law], order: Sequence[int], jump: int, rate: float, by_roots: bool
) -> tuple[Backlog, Floats, float, Complexes]: ...
def periodic_roots(
    laws: Sequence[Law], order: Sequence[int], jump: int, rate: float
) -> Complexes: ...

# queue/pollaczek_khinchine.rs

def departure_counts(service: Law, rate: float, load: float, n: int) -> tuple[Floats, Floats]: ...

# queue/retrial_chain.rs

@final
class RetrialChain:
    def __new__(
        cls,
        d0: Floats,
        d1: Floats,
        arrival_rate: float,
        service: Law,
        servers: int,
        retrial_rate: float,
    ) -> RetrialChain: ...
    def levels(self, tolerance: float) -> int: ...
    def orbit(
        self, tolerance: float, max_levels: int
    ) -> tuple[Floats, float, float, float, float]: ...
    def present(self, top: int) -> tuple[Floats, Floats]: ...

# queue/retrial_single.rs

def retrial_single(
    service: Law, arrival_rate: float, retrial_rate: float, length: int
) -> tuple[Floats, Floats]: ...

# queue/riccati.rs

def riccati_wait(gaps: Law, service: Law) -> tuple[Floats, float, float, int]: ...
def riccati_decay(gaps: Law, service: Law, v: Floats, idle: float) -> Floats: ...

# logs.rs

def replay_pauses(times: Floats, responses: Floats, users: Ints) -> Floats: ...
def recover_steps(
    parents: Ints, sent: Floats, began: Floats, ended: Floats, replied: Floats
) -> dict[str, Any]: ...
def recover_services(
    times: Floats,
    responses: Floats,
    servers: int,
    sharing: bool,
    replicas: Codes | None = None,
) -> Floats: ...
def order_of_turns(times: Floats, codes: Codes) -> Ints: ...
def replica_spells(
    times: Floats, responses: Floats, replicas: Codes, longest_gaps: Floats
) -> Ints: ...
def common_unit(values: Floats) -> tuple[int, float] | None: ...
def split_clocks(stamps: bytes, width: int) -> tuple[Ints, Ints, Ints, list[str]]: ...

# simulation.rs

def serve_in_steps(
    rules: dict[str, Any], servers: int | None, times: Floats, prompts: Floats, outputs: Floats
) -> tuple[Floats, Floats, Floats]: ...
def saturate_in_steps(
    rules: dict[str, Any], servers: int | None, prompts: Floats, outputs: Floats
) -> tuple[float, list[float]]: ...
def replay_events(
    station: dict[str, Any],
    times: Floats,
    durations: Floats,
    *,
    patience: dict[str, Any] | None,
    client: dict[str, Any] | None,
    priorities: Ints | None,
    users: Ints | None,
    seed: int,
    classes: Ints | None = None,
    tokens: tuple[Floats, Floats] | None = None,
) -> dict[str, Any] | None: ...
def replay_trees(
    services: list[dict[str, Any]],
    times: Floats,
    steps: Any,
    *,
    roots: Ints,
    priorities: Ints | None,
    users: Ints | None,
    clients: list[dict[str, Any]],
    client_codes: Ints | None,
    seed: int,
    classes: Ints | None = None,
) -> dict[str, Any] | None: ...
def replay_in_order(
    times: Floats, durations: Floats, servers: int, capacity: int | None, replicas: int = 1
) -> Floats: ...
def replay_occupancy(times: Floats, responses: Floats) -> tuple[Floats, Ints]: ...
def simulate(
    model: dict[str, Any],
    *,
    customers: int,
    pilot: tuple[int, int],
    most_present: int,
    seed: int,
    renovation: dict[str, Any] | None,
    threads: int,
    vector: bool,
    progress: Callable[[int], None] | None,
) -> dict[str, Any]: ...
def replicate(
    model: dict[str, Any],
    study: dict[str, Any],
    threads: int,
    progress: Callable[[int], None] | None,
) -> dict[str, Any]: ...
def run_surges(
    model: dict[str, Any],
    criteria: dict[str, Any],
    surge: dict[str, Any],
    numbers: tuple[int, int],
    threads: int,
) -> list[dict[str, Any]]: ...
def tipping_points(
    model: dict[str, Any],
    criteria: dict[str, Any],
    shape: dict[str, Any],
    guess: int,
    most: int,
    numbers: tuple[int, int],
    threads: int,
) -> list[tuple[int | None, int]]: ...
def simulated_draws(law: dict[str, Any], count: int, seed: int) -> Floats: ...
