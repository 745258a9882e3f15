//! Kubernetes' rule for the number of replicas.
//!
//! The autoscaler integrates the demand over time. The average over a window is the difference of
//! two readings of that integral: one at the *look*, and one at the *mark* where the window opened.
//! Each period of `every` holds one mark, and ends with one look. A look gives a *wish*, which
//! Kubernetes calls a recommendation.

use std::collections::VecDeque;

/// A ratio this close to a whole number, or to the edge of the tolerance, is taken to be at it.
const ROUNDING: f64 = 1e-9;

#[derive(Clone, Copy, PartialEq)]
pub enum DemandMetric {
    /// The busy servers, divided by the servers of one replica.
    Utilization,
    /// All the requests that are present.
    Concurrency,
}

#[derive(Clone, Copy)]
pub struct AutoscalerRules {
    pub target: f64,
    pub metric: DemandMetric,
    pub least: usize,
    pub most: usize,
    pub every: f64,
    pub window: f64,
    pub startup: f64,
    pub cooldown: f64,
    pub tolerance: f64,
    /// How far into its first period it is at time 0. A replay's clock starts at the first arrival,
    /// and this keeps the looks at the multiples of `every` on the log's own clock.
    pub age: f64,
}

pub struct Autoscaler {
    pub rules: AutoscalerRules,
    /// The whole periods in a window.
    whole_periods: usize,
    /// The length of a window beyond its whole periods.
    remainder: f64,
    /// The reading of the clock at which it began to watch.
    began: f64,
    looks: u64,
    has_marked_this_period: bool,
    demand: f64,
    /// The integral of the demand up to the time `since`.
    integral: f64,
    since: f64,
    /// The readings of that integral at the marks whose windows are still open.
    marks: VecDeque<f64>,
    /// The sliding maximum of the wishes over the cooldown: pairs of a look's number and its wish,
    /// with the wishes decreasing.
    wishes: VecDeque<(u64, usize)>,
}

impl Autoscaler {
    pub fn new(rules: AutoscalerRules) -> Self {
        let whole_periods = (rules.window / rules.every).floor();
        Autoscaler {
            rules,
            whole_periods: whole_periods as usize,
            remainder: (rules.window - whole_periods * rules.every).clamp(0.0, rules.every),
            began: -rules.age,
            looks: 0,
            has_marked_this_period: false,
            demand: 0.0,
            integral: 0.0,
            since: 0.0,
            marks: VecDeque::new(),
            wishes: VecDeque::new(),
        }
    }

    #[inline(always)]
    pub fn set_demand(&mut self, demand: f64, now: f64) {
        self.integral += self.demand * (now - self.since);
        (self.demand, self.since) = (demand, now);
    }

    /// The time of the next mark or look.
    pub fn next_event(&self) -> f64 {
        let look = self.began + (self.looks + 1) as f64 * self.rules.every;
        let time = if self.has_marked_this_period { look } else { look - self.remainder };
        if time > self.since { time } else { self.since }
    }

    /// Takes the mark or the look that is due. Given the replicas that are ready or starting, gives
    /// how many there are to be.
    pub fn fire(&mut self, replicas: usize, now: f64) -> usize {
        self.set_demand(self.demand, now);
        if self.has_marked_this_period {
            self.has_marked_this_period = false;
            return self.look(replicas);
        }
        self.has_marked_this_period = true;
        self.marks.push_back(self.integral);
        replicas
    }

    fn look(&mut self, replicas: usize) -> usize {
        self.looks += 1;
        let demand = self.average_demand();
        let wish = self.wish(demand, replicas);
        let greatest = self.greatest_wish_with(wish);
        if wish > replicas {
            wish.min((2 * replicas).max(replicas + 4))
        } else {
            greatest.min(replicas)
        }
    }

    /// The demand over the window that ends now, or since the start if that is more recent.
    fn average_demand(&mut self) -> f64 {
        if self.marks.len() <= self.whole_periods {
            return self.integral / (self.looks as f64 * self.rules.every);
        }
        let at_mark = self.marks.pop_front().expect("this period has a mark");
        (self.integral - at_mark) / self.rules.window
    }

    fn wish(&self, demand: f64, replicas: usize) -> usize {
        let AutoscalerRules { target, least, most, tolerance, .. } = self.rules;
        let needed = demand / target;
        let is_close = (needed / replicas as f64 - 1.0).abs() <= tolerance + ROUNDING;
        let wish = if is_close { replicas } else { (needed * (1.0 - ROUNDING)).ceil() as usize };
        wish.clamp(least, most)
    }

    /// Notes the wish of this look, and gives the greatest that was made at most a cooldown ago.
    fn greatest_wish_with(&mut self, wish: usize) -> usize {
        while self.wishes.back().is_some_and(|&(_, earlier)| earlier <= wish) {
            self.wishes.pop_back();
        }
        self.wishes.push_back((self.looks, wish));
        let kept = (self.rules.cooldown / self.rules.every * (1.0 + ROUNDING)) as u64;
        while self.wishes[0].0 + kept < self.looks {
            self.wishes.pop_front();
        }
        self.wishes[0].1
    }

    /// Makes `now` the new time zero.
    pub fn restart_clock(&mut self, now: f64) {
        self.set_demand(self.demand, now);
        (self.began, self.since) = (self.began - now, 0.0);
        if self.looks > self.whole_periods as u64 {
            // No window reaches back to the start any more, and small readings keep more digits.
            self.marks.iter_mut().for_each(|mark| *mark -= self.integral);
            self.integral = 0.0;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const RULES: AutoscalerRules = AutoscalerRules {
        target: 1.0,
        metric: DemandMetric::Concurrency,
        least: 1,
        most: 30,
        every: 10.0,
        window: 10.0,
        startup: 0.0,
        cooldown: 0.0,
        tolerance: 0.0,
        age: 0.0,
    };

    /// The replicas after each look, if each period has one of these demands.
    fn course(rules: AutoscalerRules, mut replicas: usize, demands: &[f64]) -> Vec<usize> {
        let mut autoscaler = Autoscaler::new(rules);
        let period = |&demand| {
            autoscaler.set_demand(demand, 0.0);
            for _ in ["mark", "look"] {
                replicas = autoscaler.fire(replicas, autoscaler.next_event());
            }
            autoscaler.restart_clock(rules.every);
            replicas
        };
        demands.iter().map(period).collect()
    }

    #[test]
    fn a_fleet_grows_by_four_or_doubles_up_to_the_most() {
        assert_eq!(course(RULES, 1, &[99.0; 5]), [5, 10, 20, 30, 30]);
    }

    #[test]
    fn a_wish_keeps_its_replicas_for_the_whole_cooldown() {
        let rules = AutoscalerRules { cooldown: 20.0, least: 2, ..RULES };
        assert_eq!(course(rules, 5, &[6.0, 4.0, 0.0, 0.0, 0.0, 0.0]), [6, 6, 6, 4, 2, 2]);
    }

    #[test]
    fn a_demand_within_the_tolerance_changes_nothing() {
        let rules = AutoscalerRules { tolerance: 0.1, ..RULES };
        assert_eq!(course(rules, 10, &[11.0, 9.0, 11.1, 10.7]), [10, 10, 12, 11]);
    }

    #[test]
    fn a_window_may_be_any_part_or_multiple_of_a_period() {
        let demands = [10.0, 20.0, 5.0, 0.0];
        let with_window = |window| course(AutoscalerRules { window, ..RULES }, 20, &demands);
        assert_eq!(with_window(4.0), [10, 20, 5, 1]);
        assert_eq!(with_window(25.0), [10, 15, 12, 6]);
    }
}
