//! A run of steps with the same requests, in closed form.
//!
//! Each of n requests holds one more token in every step, so each step is longer than the last by
//! g = n × the context time. If the first lasts d, then k steps last k d + g k (k − 1) / 2.

use super::rules::StepRules;

/// Two times that differ by this share are one instant, as they are in the engine.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

#[derive(Clone, Copy)]
pub struct Run {
    pub start: f64,
    pub end: f64,
    pub steps: u64,
    /// The tokens that the first step computes, and those that its requests then hold.
    pub tokens: u64,
    pub held: u64,
    /// Whether a request was preempted for the first step, which then admits nobody.
    pub has_preempted: bool,
}

impl Run {
    /// The time of the first step, and the time by which each is longer than the one before.
    #[inline(always)]
    fn first_and_growth(&self, rules: &StepRules) -> (f64, f64) {
        let first = rules.computing_time(self.tokens) + rules.context_time * self.held as f64;
        (first, rules.context_time * self.tokens as f64)
    }

    #[inline(always)]
    pub fn end_after(&self, steps: u64, rules: &StepRules) -> f64 {
        let ((first, growth), steps) = (self.first_and_growth(rules), steps as f64);
        self.start + steps * (first + growth * (steps - 1.0) / 2.0)
    }

    #[inline(always)]
    pub fn set_steps(&mut self, steps: u64, rules: &StepRules) {
        (self.steps, self.end) = (steps, self.end_after(steps, rules));
    }

    #[inline(always)]
    pub fn starts_at(&self, now: f64) -> bool {
        now <= self.start * (1.0 + ROUNDING)
    }

    /// The steps that have begun before `now`. The first always counts.
    #[inline(always)]
    pub fn steps_begun(&self, now: f64, rules: &StepRules) -> u64 {
        let (first, growth) = self.first_and_growth(rules);
        let (elapsed, linear) = (now * (1.0 - ROUNDING) - self.start, first - growth / 2.0);
        let root = 2.0 * elapsed / (linear + (linear * linear + 2.0 * growth * elapsed).sqrt());
        (root.ceil() as u64).clamp(1, self.steps)
    }
}
