//! The counts of the system, at one time or on average between two.

use sojourn_numerics::error::Result;

use super::Chain;
use super::mass::{Mass, Row};
use super::rules::Rules;

#[derive(Default)]
pub struct Census {
    pub present: Row,
    pub waiting: Row,
    /// The number present as arrivals find it.
    pub seen: Row,
    /// The mean number in service, and the mean of the larger of that number and the scheduled
    /// servers.
    pub busy: f64,
    pub staffed: f64,
    pub throughput: f64,
    /// The shares of the arrivals that are lost, that start at once, and that wait.
    pub lost: f64,
    pub prompt: f64,
    pub delayed: f64,
}

impl Census {
    fn add(&mut self, rules: Rules, law: &Mass, of_time: f64, of_arrivals: f64) {
        for (row, n, value) in law.cells().filter(|cell| cell.2 > 0.0) {
            let (busy, time, arrivals) =
                (rules.in_service(row, n), value * of_time, value * of_arrivals);
            self.present.add(n, time);
            self.waiting.add(n - busy, time);
            self.seen.add(n, arrivals);
            self.busy += time * busy as f64;
            self.staffed += time * busy.max(rules.servers) as f64;
            self.throughput += time * rules.completions(row, n);
            match n {
                _ if n >= rules.states.station.capacity => self.lost += arrivals,
                _ if n < rules.servers => self.prompt += arrivals,
                _ => self.delayed += arrivals,
            }
        }
    }
}

impl Chain {
    pub fn census(&mut self, start: f64, end: f64) -> Result<Census> {
        let (mut census, weight) = (Census::default(), self.weights(start, end));
        let Self { model, course, .. } = self;
        if start == end {
            census.add(model.step_at(start).rules, &course.law_at(model, start)?, 1.0, 1.0);
        }
        for (step, from, to) in model.steps(start, end) {
            let integral = course.integral(model, from, to)?;
            census.add(step.rules, &integral, 1.0 / (end - start), weight(step.rules));
        }
        Ok(census)
    }
}
