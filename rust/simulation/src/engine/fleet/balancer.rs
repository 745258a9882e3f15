//! The choice of a replica, which costs O(log n) or less.
//!
//! A balancer knows the replicas that are ready by their *positions*, from the oldest to the
//! newest. Replicas come and go at the end, so a position never changes.

use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;

use super::counts::Counts;
use crate::random::Seed;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Balancer {
    RoundRobin,
    Random,
    /// The fewest in flight, and among equals the first after the last choice.
    LeastConnections,
    /// The one with fewer in flight of two different random replicas.
    TwoChoices,
    /// The same, where both draws may hit one replica.
    TwoDraws,
}

impl Balancer {
    pub fn named(name: &str) -> Option<Self> {
        Some(match name {
            "round-robin" => Balancer::RoundRobin,
            "random" => Balancer::Random,
            "least-connections" => Balancer::LeastConnections,
            "two-choices" => Balancer::TwoChoices,
            "two-draws" => Balancer::TwoDraws,
            _ => return None,
        })
    }

    fn counts_requests(self) -> bool {
        !matches!(self, Balancer::RoundRobin | Balancer::Random)
    }
}

/// What one balancer knows.
struct View {
    /// The position after its last choice.
    next: usize,
    in_flight: Counts,
}

/// All the balancers of a fleet. They follow one rule, and know nothing of each other.
pub struct Balancers {
    rule: Balancer,
    views: Vec<View>,
    replicas: usize,
    generator: Xoshiro256PlusPlus,
}

impl Balancers {
    /// Balancers that know of no replica yet. The seed is that of their station.
    pub fn new(rule: Balancer, count: usize, seed: Seed) -> Self {
        let views = (0..count).map(|_| View { next: 0, in_flight: Counts::new() }).collect();
        Balancers { rule, views, replicas: 0, generator: seed.child(1).scalar() }
    }

    pub fn add_replica(&mut self) {
        if self.rule.counts_requests() {
            self.views.iter_mut().for_each(|view| view.in_flight.add(self.replicas));
        }
        self.replicas += 1;
    }

    pub fn remove_newest(&mut self) {
        self.replicas -= 1;
        if self.rule.counts_requests() {
            self.views.iter_mut().for_each(|view| view.in_flight.remove(self.replicas));
        }
    }

    /// The balancer that the next request passes.
    #[inline(always)]
    pub fn any(&mut self) -> usize {
        draw_below(self.views.len(), &mut self.generator)
    }

    /// The position to which this balancer sends its next request.
    #[inline(always)]
    pub fn choose(&mut self, balancer: usize) -> usize {
        let (view, replicas) = (&mut self.views[balancer], self.replicas);
        let in_turn = if view.next < replicas { view.next } else { 0 };
        let mut draw = |bound| draw_below(bound, &mut self.generator);
        let emptier = |a, b| if view.in_flight.at(b) < view.in_flight.at(a) { b } else { a };
        let chosen = match self.rule {
            Balancer::RoundRobin => in_turn,
            Balancer::Random => draw(replicas),
            Balancer::LeastConnections => view.in_flight.first_least_from(in_turn),
            Balancer::TwoChoices if replicas > 1 => {
                let (first, other) = (draw(replicas), draw(replicas - 1));
                emptier(first, other + usize::from(other >= first))
            }
            Balancer::TwoChoices | Balancer::TwoDraws => emptier(draw(replicas), draw(replicas)),
        };
        view.next = chosen + 1;
        chosen
    }

    /// Tells a balancer that a replica has taken one more of its requests, or has ended one.
    #[inline(always)]
    pub fn count(&mut self, balancer: usize, position: usize, change: i32) {
        if self.rule.counts_requests() {
            let in_flight = &mut self.views[balancer].in_flight;
            in_flight.set(position, in_flight.at(position).wrapping_add_signed(change));
        }
    }
}

#[inline(always)]
fn draw_below(bound: usize, generator: &mut Xoshiro256PlusPlus) -> usize {
    if bound == 1 { 0 } else { generator.random_range(0..bound as u32) as usize }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_counts(rule: Balancer, counts: &[i32]) -> Balancers {
        let mut balancers = Balancers::new(rule, 2, Seed(1));
        for (position, &count) in counts.iter().enumerate() {
            balancers.add_replica();
            balancers.count(0, position, count);
        }
        balancers
    }

    #[test]
    fn least_connections_takes_equals_in_turn_and_sees_only_its_own_requests() {
        let mut balancers = with_counts(Balancer::LeastConnections, &[1, 0, 2, 0]);
        assert_eq!([0; 3].map(|first| balancers.choose(first)), [1, 3, 1]);
        assert_eq!([1; 3].map(|second| balancers.choose(second)), [0, 1, 2]);
    }

    #[test]
    fn the_fullest_of_three_is_chosen_only_if_both_draws_hit_it() {
        let to_fullest = |rule| {
            let mut balancers = with_counts(rule, &[0, 5, 1]);
            (0..9000).filter(|_| balancers.choose(0) == 1).count()
        };
        assert_eq!(to_fullest(Balancer::TwoChoices), 0);
        assert!((900..1100).contains(&to_fullest(Balancer::TwoDraws)));
    }

    #[test]
    fn round_robin_passes_over_a_replica_that_was_removed() {
        let mut balancers = with_counts(Balancer::RoundRobin, &[0; 3]);
        assert_eq!([0; 2].map(|first| balancers.choose(first)), [0, 1]);
        balancers.remove_newest();
        assert_eq!([0; 3].map(|first| balancers.choose(first)), [0, 1, 0]);
    }
}
