//! A step function of time, from 0 on.

/// A time within this relative distance of a step's end counts as past it, so that 0.3 ends three
/// steps of 0.1.
const ROUNDING: f64 = 1e-13;

#[derive(Clone, Debug)]
pub struct Schedule {
    pub values: Vec<f64>,
    /// The time at which each step ends. Unless the schedule repeats, the last value holds for
    /// ever.
    pub ends: Vec<f64>,
    pub repeats: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Step {
    pub start: f64,
    pub end: f64,
    pub value: f64,
}

/// Whether `time` has reached `end`, but for rounding.
pub fn has_reached(time: f64, end: f64) -> bool {
    time * (1.0 + ROUNDING) >= end
}

impl Schedule {
    pub fn step_at(&self, time: f64) -> Step {
        let last = self.ends.len() - 1;
        let origin = match self.repeats {
            true => (time * (1.0 + ROUNDING) / self.ends[last]).floor() * self.ends[last],
            false => 0.0,
        };
        let passed = self.ends.partition_point(|end| has_reached(time, origin + end));
        if self.repeats && passed > last {
            let start = origin + self.ends[last];
            return Step { start, end: start + self.ends[0], value: self.values[0] };
        }
        let index = passed.min(last);
        let start = origin + index.checked_sub(1).map_or(0.0, |before| self.ends[before]);
        let is_final = index == last && !self.repeats;
        let end = if is_final { f64::INFINITY } else { origin + self.ends[index] };
        Step { start, end, value: self.values[index] }
    }

    /// The time from which the value is 0 for ever; infinite if there is none.
    pub fn closing_time(&self) -> f64 {
        match self.values.iter().rposition(|&value| value > 0.0) {
            None => 0.0,
            Some(last) if self.repeats || last + 1 == self.values.len() => f64::INFINITY,
            Some(last) => self.ends[last],
        }
    }

    pub fn greatest(&self) -> f64 {
        self.values.iter().fold(0.0, |most, &value| most.max(value))
    }

    /// The steps that overlap the time from `start` to `end`, cut to it.
    pub fn steps(&self, start: f64, end: f64) -> impl Iterator<Item = Step> {
        let cut = move |from: f64| {
            let step = self.step_at(from);
            let until = if has_reached(step.end, end) { end } else { step.end };
            (from < end).then_some(Step { start: from, end: until, value: step.value })
        };
        std::iter::successors(cut(start), move |last| cut(last.end))
    }

    pub fn integral(&self, start: f64, end: f64) -> f64 {
        self.steps(start, end).map(|step| step.value * (step.end - step.start)).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tenths(repeats: bool) -> Schedule {
        Schedule { values: vec![2.0, 0.0, 5.0], ends: vec![0.1, 0.2, 0.1 + 0.2], repeats }
    }

    #[test]
    fn a_step_includes_its_start_whatever_the_rounding() {
        assert_eq!(tenths(true).step_at(0.3).value, 2.0);
        assert_eq!(tenths(true).step_at(300.1).value, 0.0);
        assert_eq!(tenths(false).step_at(0.3).end, f64::INFINITY);
    }

    #[test]
    fn the_last_value_holds_unless_the_schedule_repeats() {
        assert!((tenths(false).integral(0.05, 30.0) - (0.1 + 5.0 * 29.8)).abs() < 1e-12);
        assert!((tenths(true).integral(0.05, 30.0) - 69.9).abs() < 1e-10);
    }
}
