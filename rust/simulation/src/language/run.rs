//! A run of steps with the same requests, in closed form.
//!
//! The first step may compute prompts. In each later one, n requests get one token each, so it is
//! longer than the one before by g = n × the context time. If the second step lasts d, then the k
//! steps after the first last k d + g k (k − 1) / 2.

use super::rules::{StepRules, real};

/// Two times that differ by this share are one instant, as they are in the engine.
const ROUNDING: f64 = 16.0 * f64::EPSILON;
/// So are two that differ by this share of a step, since the errors of many steps add up.
const DRIFT: f64 = 1e-9;

#[derive(Clone, Copy)]
pub struct Run {
    start: f64,
    /// When the first step ends, and when the last does.
    pub first_end: f64,
    pub end: f64,
    /// The number of steps after the first.
    pub later_steps: u64,
    /// The length d of the second step.
    second: f64,
    /// The time g by which each later step is longer than the one before.
    growth: f64,
    /// The tokens that the first step computes, and those that its requests then hold.
    pub tokens: u64,
    pub held: u64,
    /// Whether a request was preempted for the first step, which then admits nobody.
    pub has_preempted: bool,
}

impl Run {
    /// No run is under way.
    pub const NONE: Run = Run::new(f64::NEG_INFINITY, 0, 0, false);

    /// A run whose times are still to be planned.
    #[inline(always)]
    pub const fn new(start: f64, tokens: u64, held: u64, has_preempted: bool) -> Self {
        let (first_end, end, second, growth) = (f64::INFINITY, f64::INFINITY, 0.0, 0.0);
        Run { start, first_end, end, later_steps: 0, second, growth, tokens, held, has_preempted }
    }

    #[inline(always)]
    pub fn is_under_way(&self) -> bool {
        self.start > f64::NEG_INFINITY
    }

    #[inline(always)]
    pub fn starts_at(&self, now: f64) -> bool {
        self.is_under_way()
            && now * (1.0 - ROUNDING) - self.start <= DRIFT * (self.first_end - self.start)
    }

    /// Works out when the steps end. The `later_steps` have `decoding` requests, which hold `held`
    /// tokens after the first step.
    #[inline(always)]
    pub fn plan(&mut self, later_steps: u64, decoding: u64, held: u64, rules: &StepRules) {
        let context = rules.context_time * real(self.held);
        self.first_end = self.start + (rules.computing_time(self.tokens) + context);
        self.growth = rules.context_time * real(decoding);
        self.second = rules.computing_time(decoding) + rules.context_time * real(held + decoding);
        (self.later_steps, self.end) = (later_steps, self.end_after(later_steps));
    }

    #[inline(always)]
    fn end_after(&self, later_steps: u64) -> f64 {
        let steps = real(later_steps);
        self.first_end + steps * (self.second + self.growth * (steps - 1.0) / 2.0)
    }

    /// The number of steps after the first that have begun before `now`. It solves `end_after`
    /// for the steps, and rounds up.
    #[inline(always)]
    pub fn later_steps_begun(&self, now: f64) -> u64 {
        let elapsed = now * (1.0 - ROUNDING) - self.first_end;
        let linear = self.second - self.growth / 2.0;
        let square = linear * linear + 2.0 * self.growth * elapsed.max(0.0);
        let root = 2.0 * elapsed / (linear + square.sqrt());
        // A time within the first step gives a negative root.
        (((root + (1.0 - DRIFT)) as i64).max(0) as u64).min(self.later_steps)
    }

    /// Shortens the run to the one step that is under way, which becomes its first.
    #[inline(always)]
    pub fn keep_current_step(&mut self, later_steps_begun: u64, now: f64) {
        let end = self.end_after(later_steps_begun).max(now);
        (self.first_end, self.end, self.later_steps) = (end, end, 0);
    }

    pub fn restart_clock(&mut self, now: f64) {
        for time in [&mut self.start, &mut self.first_end, &mut self.end] {
            *time -= now;
        }
    }
}
