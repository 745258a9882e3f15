//! What a request asks of a language model, and what a step costs.

use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::vector::larger;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tokens {
    pub prompt: u32,
    /// The output includes the first token.
    pub output: u32,
}

impl Tokens {
    /// The tokens that a request holds in its last step. Its last token is never read back.
    #[inline(always)]
    pub fn most_held(self) -> u64 {
        u64::from(self.prompt) + u64::from(self.output) - 1
    }
}

/// A count as a float. Going through a signed integer takes one instruction, and not a branch.
#[inline(always)]
pub fn real(count: u64) -> f64 {
    count as i64 as f64
}

#[derive(Clone, Copy)]
pub struct StepRules {
    pub step_time: f64,
    pub token_time: f64,
    pub context_time: f64,
    /// The most tokens in one step.
    pub token_budget: u64,
    /// The number of blocks of memory, if it is limited.
    pub blocks: Option<u64>,
    /// The tokens in a block.
    pub block: u64,
}

/// A draw is cut to so many tokens, so that a prompt and an output together fit in a `u32`.
const MOST_TOKENS: u64 = 1 << 30;

impl StepRules {
    pub fn at_pace(self, pace: f64) -> Self {
        let times = [self.step_time, self.token_time, self.context_time];
        let [step_time, token_time, context_time] = times.map(|time| time / pace);
        StepRules { step_time, token_time, context_time, ..self }
    }

    /// The time of a step with so many tokens, apart from its context.
    #[inline(always)]
    pub fn computing_time(&self, tokens: u64) -> f64 {
        larger(self.token_time * real(tokens), self.step_time)
    }

    /// The sum of the steps of a request that has the server to itself.
    #[inline(always)]
    pub fn time_alone(&self, tokens: Tokens) -> f64 {
        let (prompt, output) = (f64::from(tokens.prompt), f64::from(tokens.output));
        let full_chunks = u64::from((tokens.prompt - 1) / self.token_budget as u32);
        let last_chunk = u64::from(tokens.prompt) - full_chunks * self.token_budget;
        let chunks = real(full_chunks);
        let computing = chunks * self.computing_time(self.token_budget)
            + self.computing_time(last_chunk)
            + (output - 1.0) * self.computing_time(1);
        let held_in_chunks = real(self.token_budget) * chunks * (chunks + 1.0) / 2.0;
        computing + self.context_time * (held_in_chunks + output * (prompt + (output - 1.0) / 2.0))
    }

    /// The most tokens that one request can hold.
    fn room(&self) -> u64 {
        self.blocks.map_or(u64::MAX, |blocks| blocks * self.block)
    }

    /// A request with these counts, rounded up. One that is too long for the memory is cut to fit.
    #[inline(always)]
    pub fn cut_to_fit(&self, prompt: f64, output: f64) -> Tokens {
        let count = |drawn: f64, most: u64| {
            // Without SSE4.1, `ceil` is a call.
            let whole = drawn as u32;
            let rounded_up = whole.saturating_add(u32::from(f64::from(whole) < drawn));
            rounded_up.min(most.min(MOST_TOKENS) as u32).max(1)
        };
        let prompt = count(prompt, self.room());
        Tokens { prompt, output: count(output, self.room() - u64::from(prompt) + 1) }
    }

    /// The requests in the columns of a log. It is an error if one of them could never be served.
    pub fn checked(&self, prompts: &[f64], outputs: &[f64]) -> Result<Vec<Tokens>> {
        if prompts.len() != outputs.len() {
            return Err(Error::Input("each request needs a prompt and an output".into()));
        }
        let check = |(&prompt, &output): (&f64, &f64)| {
            let tokens = self.cut_to_fit(prompt, output);
            if (prompt, output) == (tokens.prompt.into(), tokens.output.into()) {
                return Ok(tokens);
            }
            Err(Error::Input(format!(
                "a request has a prompt of {prompt} tokens and an output of {output}; each must be \
                 a whole number, 1 or more, and together they must fit in the memory"
            )))
        };
        prompts.iter().zip(outputs).map(check).collect()
    }
}
