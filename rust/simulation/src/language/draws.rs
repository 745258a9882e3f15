//! The prompts and outputs of a model's requests, drawn at random.

use std::sync::Arc;

use super::rules::{StepRules, Tokens};
use crate::random::{Grid, Sampler, Seed, Variates};

/// The distribution of the counts of tokens. Draws are rounded up.
#[derive(Clone)]
pub enum TokenSampler {
    Independent {
        prompt: Sampler,
        output: Sampler,
    },
    /// Each pair of a prompt and an output is as likely as any other.
    Pairs(Arc<[(f64, f64)]>),
}

pub struct TokenDraws {
    rules: StepRules,
    source: Source,
}

#[allow(clippy::large_enum_variant, reason = "there is one for each class")]
enum Source {
    Independent { prompts: Variates, outputs: Variates },
    Pairs { pairs: Arc<[(f64, f64)]>, rows: Variates },
}

impl TokenDraws {
    pub fn new(sampler: &TokenSampler, rules: StepRules, seed: Seed) -> Self {
        let variates = |sampler, child| Variates::new(sampler, seed.child(child), Grid(None));
        let source = match sampler {
            TokenSampler::Independent { prompt, output } => {
                Source::Independent { prompts: variates(prompt, 0), outputs: variates(output, 1) }
            }
            TokenSampler::Pairs(pairs) => {
                let rows = Sampler::Uniform { low: 0.0, high: pairs.len() as f64 };
                Source::Pairs { pairs: pairs.clone(), rows: variates(&rows, 0) }
            }
        };
        TokenDraws { rules, source }
    }

    /// The tokens of the next request, and the time that it would take alone.
    #[inline(never)]
    pub fn draw(&mut self) -> (Tokens, f64) {
        let (prompt, output) = match &mut self.source {
            Source::Independent { prompts, outputs } => (prompts.draw(), outputs.draw()),
            Source::Pairs { pairs, rows } => pairs[(rows.draw() as usize).min(pairs.len() - 1)],
        };
        let tokens = self.rules.cut_to_fit(prompt, output);
        (tokens, self.rules.time_alone(tokens))
    }
}
