//! The server of a language model, which works on many requests at once, in steps.
//!
//! 1. Those under way go first, in order of admission. Each takes one token, or as much of its
//!    prompt as the token budget still allows.
//! 2. Tokens occupy memory, in blocks. If one finds no block, the latest admitted is preempted: it
//!    loses its blocks, and later computes its prompt and its output so far again.
//! 3. Unless that happened, those waiting are admitted in order, while budget and places remain and
//!    the whole prompt fits in memory.
//! 4. The step lasts max(step time, token time × its tokens) + context time × the tokens that its
//!    requests then hold. The step that completes a prompt gives the first token.
//!
//! These are the rules of vLLM's scheduler (`vllm/v1/core/sched/scheduler.py`). The [`Scheduler`]
//! follows them, and leaves the line and the places to its caller. `plain` is the simplest such
//! caller, and the engine's station is the other.

mod draws;
mod memory;
mod plain;
mod rules;
mod run;
mod scheduler;

pub use draws::{TokenDraws, TokenSampler};
pub use plain::{Saturated, Served, saturate, serve};
pub use rules::{StepRules, Tokens};
pub use scheduler::{Id, Limit, Progress, Scheduler};
