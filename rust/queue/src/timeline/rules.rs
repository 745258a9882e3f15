//! The states of the queue, and its moves while the arrival rate and the c servers stay the same.
//!
//! A state is the number n present and a *row*. The row has the number e of customers who have
//! started but are beyond the c places, since servers have gone; and how many are in each phase of
//! service but the first. Within a row every rate is linear in n, piece by piece.
//!
//! An arriving customer is followed in the same states, without later arrivals: n counts those
//! ahead, and service starts once n < c. The lowest rows then stand for the phases of that service.

use std::collections::HashMap;
use std::ops::Range;

use sojourn_laws::PhaseType;
use sojourn_numerics::slices::add_scaled;

use super::mass::Mass;

/// Whose probabilities a [`Mass`] holds.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Subject {
    System,
    /// A customer, until service starts. Those who have started stay in the lowest rows.
    Wait,
    /// A customer, until it leaves.
    Response,
}

/// The parameters of the station that do not change with time.
pub struct Station {
    pub service: PhaseType,
    /// The rate at which each waiting customer gives up.
    pub impatience: f64,
    pub capacity: usize,
    /// Whether servers who go off shift interrupt their services, which must then be exponential.
    pub interrupts: bool,
    /// The speed of each exponential service, by the number under way. The last entry holds for
    /// larger numbers, and an empty list means 1.
    pub speed: Vec<f64>,
    /// Whether `speed` applies to each of several agents. An agent has a server for each entry of
    /// `speed`, and agents share the customers evenly.
    pub is_per_agent: bool,
}

/// The number of customers in each phase of service but the first, whose entry is not used.
struct Configuration {
    counts: Vec<usize>,
    later: usize,
    /// The configurations with one more and with one fewer in each phase.
    more: Vec<usize>,
    fewer: Vec<usize>,
}

pub struct States {
    pub station: Station,
    configurations: Vec<Configuration>,
}

impl States {
    pub fn new(station: Station, most_servers: usize) -> Self {
        let phases = station.service.order();
        let changed = |counts: &[usize], phase: usize, by: isize| {
            let mut counts = counts.to_vec();
            counts[phase] = counts[phase].wrapping_add_signed(if phase > 0 { by } else { 0 });
            counts
        };
        let mut all = vec![vec![0; phases]];
        for phase in 1..phases {
            let room = |counts: &[usize]| most_servers - counts.iter().sum::<usize>();
            let ways = |counts: Vec<usize>| {
                (0..=room(&counts)).map(move |count| changed(&counts, phase, count as isize))
            };
            all = all.into_iter().flat_map(ways).collect();
        }
        let numbers: HashMap<_, _> = all.iter().cloned().zip(0..).collect();
        let neighbours = |counts: &[usize], by: isize| {
            let number = |phase| numbers.get(&changed(counts, phase, by)).copied().unwrap_or(0);
            (0..phases).map(number).collect()
        };
        let configuration = |counts: Vec<usize>| Configuration {
            later: counts.iter().sum(),
            more: neighbours(&counts, 1),
            fewer: neighbours(&counts, -1),
            counts,
        };
        Self { configurations: all.into_iter().map(configuration).collect(), station }
    }

    /// The number of phases of service, which is also the number of lowest rows.
    pub fn phases(&self) -> usize {
        self.station.service.order()
    }

    pub fn row(&self, beyond: usize, configuration: usize) -> usize {
        self.phases() + beyond * self.configurations.len() + configuration
    }

    /// A row's e and configuration, or `None` if it is one of the lowest rows.
    #[inline(always)]
    fn parts(&self, row: usize) -> Option<(usize, usize)> {
        let (row, count) = (row.checked_sub(self.phases())?, self.configurations.len());
        Some(if count == 1 { (row, 0) } else { (row / count, row % count) })
    }

    /// The phases in which a service can start, with their chances.
    #[inline(always)]
    fn starts(&self) -> impl Iterator<Item = (usize, f64)> {
        self.station.service.alpha.iter().copied().enumerate().filter(|&(_, chance)| chance > 0.0)
    }
}

/// A rate that is linear in n.
#[derive(Clone, Copy)]
pub struct Rate {
    pub base: f64,
    pub slope: f64,
}

impl Rate {
    fn constant(base: f64) -> Self {
        Self { base, slope: 0.0 }
    }

    #[inline(always)]
    pub fn at(self, n: usize) -> f64 {
        self.base + self.slope * n as f64
    }

    fn times(self, factor: f64) -> Self {
        Self { base: self.base * factor, slope: self.slope * factor }
    }
}

/// A transition from some counts of a row. Its target is a row and the change in n; `None` means
/// leaving.
pub struct Move {
    pub counts: Range<usize>,
    pub rate: Rate,
    pub target: Option<(usize, isize)>,
}

#[derive(Clone, Copy)]
pub struct Rules<'a> {
    pub states: &'a States,
    pub arrival_rate: f64,
    pub servers: usize,
    /// A factor on the rates of service.
    pub pace: f64,
}

const ALL: usize = usize::MAX;

impl Rules<'_> {
    /// The work done in unit time when `busy` services are under way.
    fn work(&self, busy: usize) -> f64 {
        let Station { speed, is_per_agent, .. } = &self.states.station;
        let total = |at_once: usize| {
            at_once as f64 * speed.get(at_once.wrapping_sub(1)).or(speed.last()).unwrap_or(&1.0)
        };
        if !is_per_agent || busy >= self.servers {
            return if *is_per_agent { busy as f64 * speed[speed.len() - 1] } else { total(busy) };
        }
        let agents = self.servers / speed.len();
        let (each, extra) = (busy / agents, busy % agents);
        (agents - extra) as f64 * total(each) + extra as f64 * total(each + 1)
    }

    /// Calls `each` with every run of counts up to c over which `work` is linear, and its rate
    /// there.
    fn linear_pieces(&self, mut each: impl FnMut(Range<usize>, Rate)) {
        let Station { speed, is_per_agent, .. } = &self.states.station;
        let stride = if *is_per_agent { self.servers / speed.len() } else { 1 };
        let mut first = 1;
        for piece in 0..=speed.len() {
            let end = if piece == speed.len() { ALL } else { first + stride };
            let end = end.min(self.servers + 1);
            if first < end {
                let slope =
                    if end - first > 1 { self.work(first + 1) - self.work(first) } else { 0.0 };
                each(first..end, Rate { base: self.work(first) - slope * first as f64, slope });
            }
            first = end;
        }
    }

    pub fn in_service(&self, row: usize, n: usize) -> usize {
        let beyond = self.states.parts(row).map_or(0, |(beyond, _)| beyond);
        n.min(self.servers) + if self.states.station.interrupts { 0 } else { beyond }
    }

    /// The rate at which services end in a state of the system.
    pub fn completions(&self, row: usize, n: usize) -> f64 {
        let Some((_, number)) = self.states.parts(row) else { return 0.0 };
        let (here, exits) =
            (&self.states.configurations[number], &self.states.station.service.exits);
        let later: f64 = here.counts.iter().zip(exits).map(|(&k, exit)| k as f64 * exit).sum();
        self.pace * (later + exits[0] * (self.work(self.in_service(row, n)) - here.later as f64))
    }

    /// A bound on the rate of leaving any state of this subject, up to this row and count.
    pub fn fastest(&self, subject: Subject, row: usize, n: usize) -> f64 {
        let Station { service, impatience, speed, .. } = &self.states.station;
        let greatest = |values: &[f64]| values.iter().copied().reduce(f64::max).unwrap_or(1.0);
        let one = self.pace * greatest(&service.totals) * greatest(speed);
        let own = if subject == Subject::System { self.arrival_rate } else { *impatience };
        let waiting = n.saturating_sub(self.servers) as f64;
        one * (self.in_service(row, n) + 1) as f64 + own + impatience * waiting
    }

    pub fn moves(&self, subject: Subject, row: usize, mut each: impl FnMut(Move)) {
        let (states, c) = (self.states, self.servers);
        let Station { service, impatience, capacity, .. } = &states.station;
        let mut add = |counts, rate, target| each(Move { counts, rate, target });
        let Some((beyond, number)) = states.parts(row) else {
            return self.own_moves(subject, row, add);
        };
        let (here, full) = (&states.configurations[number], c + beyond);
        let with_one_more = |number: usize, phase: usize| states.configurations[number].more[phase];

        let arrivals = Rate::constant(self.arrival_rate);
        if subject != Subject::System {
            add(0..ALL, Rate::constant(*impatience), None);
        } else {
            add(c..*capacity, arrivals, Some((row, 1)));
            for (phase, chance) in states.starts() {
                add(0..c, arrivals.times(chance), Some((states.row(0, here.more[phase]), 1)));
            }
        }
        let giving_up = Rate { base: -impatience * full as f64, slope: *impatience };
        add(full + 1..ALL, giving_up, Some((row, -1)));

        for phase in (0..states.phases()).filter(|&phase| phase == 0 || here.counts[phase] > 0) {
            let (others, exit) = (here.fewer[phase], service.exits[phase]);
            let active = |work: Rate| match phase {
                0 => Rate { base: work.base - here.later as f64, ..work }.times(self.pace),
                _ => Rate::constant(here.counts[phase] as f64 * self.pace),
            };
            let all_busy = active(Rate::constant(self.work(self.in_service(row, full))));
            let mut advance = |counts: Range<usize>, active: Rate, ends_in: Option<usize>| {
                for (next, rate) in service.moves.row(phase) {
                    let target = states.row(beyond, with_one_more(others, next));
                    add(counts.clone(), active.times(rate), Some((target, 0)));
                }
                if let Some(target) = ends_in {
                    add(counts, active.times(exit), Some((target, -1)));
                }
            };
            if beyond > 0 {
                advance(full..ALL, all_busy, Some(states.row(beyond - 1, others)));
                continue;
            }
            if subject == Subject::System {
                let target = Some(states.row(0, others));
                self.linear_pieces(|counts, work| advance(counts, active(work), target));
            }
            advance(c + usize::from(subject == Subject::System)..ALL, all_busy, None);
            for (next, chance) in states.starts() {
                let rate = all_busy.times(exit * chance);
                add(c + 1..ALL, rate, Some((states.row(0, with_one_more(others, next)), -1)));
                if subject != Subject::System && c > 0 {
                    let kept = self.kept(subject, c - 1) as isize;
                    add(c..c + 1, rate, Some((next, kept - c as isize)));
                }
            }
        }
    }

    /// The number `ahead` that a started customer's state keeps. It matters only if the service can
    /// be interrupted.
    fn kept(&self, subject: Subject, ahead: usize) -> usize {
        if subject == Subject::Response && self.states.station.interrupts { ahead } else { 0 }
    }

    fn own_moves(
        &self,
        subject: Subject,
        phase: usize,
        mut add: impl FnMut(Range<usize>, Rate, Option<(usize, isize)>),
    ) {
        let (Station { service, interrupts, .. }, c) = (&self.states.station, self.servers);
        if subject != Subject::Response {
            return;
        }
        let exit = service.exits[phase] * self.pace;
        add(0..if *interrupts { c } else { 1 }, Rate::constant(exit), None);
        for (next, rate) in service.moves.row(phase) {
            add(0..1, Rate::constant(rate * self.pace), Some((next, 0)));
        }
        if *interrupts {
            add(1..c, Rate { base: 0.0, slope: exit }, Some((phase, -1)));
            add(c..ALL, Rate::constant(exit * c as f64), Some((phase, -1)));
        }
    }

    /// Adds to `customers` the arrivals who find the law `system`, and are admitted.
    #[inline(always)]
    pub fn admit(&self, subject: Subject, system: &Mass, weight: f64, customers: &mut Mass) {
        let station = &self.states.station;
        for (number, row) in system.rows() {
            let (first, prompt) = row.within(0..self.servers.min(station.capacity));
            for (phase, chance) in self.states.starts().filter(|_| !prompt.is_empty()) {
                let started = customers.row(phase);
                if subject == Subject::Response && station.interrupts {
                    add_scaled(started.at(first..first + prompt.len()), weight * chance, prompt);
                } else {
                    started.add(0, weight * chance * prompt.iter().sum::<f64>());
                }
            }
            let (first, delayed) = row.within(self.servers..station.capacity);
            if !delayed.is_empty() {
                add_scaled(customers.row(number).at(first..first + delayed.len()), weight, delayed);
            }
        }
    }

    fn place(&self, subject: Subject, (row, n): (usize, usize), value: f64, mass: &mut Mass) {
        if subject == Subject::System || n >= self.servers {
            return mass.row(row).add(n, value);
        }
        for (phase, chance) in self.states.starts() {
            mass.row(phase).add(self.kept(subject, n), value * chance);
        }
    }

    /// The mass after the number of servers has changed from `earlier_servers` to the present one.
    pub fn change_servers(&self, subject: Subject, mass: &Mass, earlier_servers: usize) -> Mass {
        let (states, mut after) = (self.states, Mass::default());
        for (row, n, value) in mass.cells().filter(|cell| cell.2 > 0.0) {
            let Some((beyond, number)) = states.parts(row) else {
                after.row(row).add(n, value);
                continue;
            };
            let started = n.min(earlier_servers) + beyond;
            let starting =
                if states.phases() > 1 { n.min(self.servers).saturating_sub(started) } else { 0 };
            let mut chances = vec![(number, value)];
            for _ in 0..starting {
                let one_more = |&(number, p): &(usize, f64)| {
                    states
                        .starts()
                        .map(move |(i, q)| (states.configurations[number].more[i], p * q))
                };
                let mut next: Vec<_> = chances.iter().flat_map(one_more).collect();
                next.sort_by_key(|&(number, _)| number);
                let merged = |run: &[(usize, f64)]| (run[0].0, run.iter().map(|x| x.1).sum());
                chances = next.chunk_by(|a, b| a.0 == b.0).map(merged).collect();
            }
            for (number, chance) in chances {
                let row = states.row(started.saturating_sub(self.servers), number);
                self.place(subject, (row, n), chance, &mut after);
            }
        }
        after
    }
}
