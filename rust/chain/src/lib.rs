//! The Markov chain of a whole system, built from its description.
//!
//! A [`System`] has stations, classes, and the roles in which customers visit the stations. `state`
//! says who is where, and `moves` what can happen next. `space` finds every state that those moves
//! lead to, within a `cut` of the unlimited rooms. `steady` solves the chain, and deepens the cut
//! until it no longer matters. `figures` and `counts` read the result, and `tagged` follows one
//! customer through it, for the distribution of a time. `size` tells beforehand how large it will
//! be.
//!
//! The crate shares no code with the simulator, so that each is a check on the other.

mod choices;
mod counts;
mod cut;
mod elimination;
mod figures;
mod moves;
mod question;
mod relevance;
mod size;
mod space;
mod state;
mod steady;
pub mod system;
mod tagged;

pub use counts::count;
pub use figures::{Figures, Tally};
pub use question::Question;
pub use steady::{Forecast, Steady, forecast, solve};
pub use system::System;
pub use tagged::{Passage, passage, passage_states};
