//! A client, which gives up on a try after a time, and decides whether and when to try again.

use crate::random::{Grid, Sampler, Seed, Variates};

/// The tokens that a bucket holds.
const FULL_BUCKET: f64 = 10.0;
/// Ten budgets of 0.1 make a whole token, though their sum is a little less.
const WHOLE_TOKEN: f64 = 1.0 - 1e-9;

pub struct ClientRules {
    /// The time for which it waits for the reply to one try. It may be infinite.
    pub timeout: f64,
    pub retries: u32,
    /// Retry k comes `backoff` × `growth`^(k − 1) after the failure.
    pub backoff: Sampler,
    pub growth: f64,
    /// The tokens that each request adds to the bucket, if retries need tokens.
    pub budget: Option<f64>,
    /// Whether a try that has timed out is removed. Otherwise it runs on, and nobody waits for it.
    pub cancel: bool,
}

/// A client at work. All the requests that pass one place share it.
pub struct Client<'a> {
    pub rules: &'a ClientRules,
    backoffs: Variates,
    tokens: f64,
}

impl<'a> Client<'a> {
    pub fn new(rules: &'a ClientRules, seed: Seed, grid: Grid) -> Self {
        Client { rules, backoffs: Variates::new(&rules.backoff, seed, grid), tokens: FULL_BUCKET }
    }

    /// Notes that a request begins.
    #[inline(always)]
    pub fn count_request(&mut self) {
        if let Some(budget) = self.rules.budget {
            self.tokens = FULL_BUCKET.min(self.tokens + budget);
        }
    }

    /// The time until the next try of a request that has failed so many, if it gets another.
    pub fn pause_after(&mut self, tries: u32) -> Option<f64> {
        if tries > self.rules.retries {
            return None;
        }
        if self.rules.budget.is_some() {
            if self.tokens < WHOLE_TOKEN {
                return None;
            }
            self.tokens -= 1.0;
        }
        let backoff = self.backoffs.draw();
        Some(if backoff > 0.0 { backoff * self.rules.growth.powi(tries as i32 - 1) } else { 0.0 })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rules(retries: u32, budget: Option<f64>) -> ClientRules {
        let backoff = Sampler::Constant(0.5);
        ClientRules { timeout: 1.0, retries, backoff, growth: 3.0, budget, cancel: false }
    }

    #[test]
    fn the_pauses_grow_until_the_retries_are_used_up() {
        let rules = rules(3, None);
        let mut client = Client::new(&rules, Seed(0), Grid(None));
        let pauses = [1, 2, 3, 4].map(|tries| client.pause_after(tries));
        assert_eq!(pauses, [Some(0.5), Some(1.5), Some(4.5), None]);
    }

    #[test]
    fn an_empty_bucket_gives_one_retry_for_each_whole_token_that_requests_add() {
        let rules = rules(1, Some(0.1));
        let mut client = Client::new(&rules, Seed(0), Grid(None));
        client.count_request();
        assert_eq!((0..20).filter_map(|_| client.pause_after(1)).count(), 10);
        let retried = (1..=30).filter(|_| {
            client.count_request();
            client.pause_after(1).is_some()
        });
        assert!(retried.eq([10, 20, 30]));
    }
}
