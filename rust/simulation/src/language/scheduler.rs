//! Which requests each step works on.
//!
//! A request is admitted only if budget is left, so all before it have completed their prompts. At
//! most one request is therefore in the middle of its prompt, and all the others *decode*: they get
//! one token in each step. Such a request is known by the number of its last step, so no step has to
//! visit it. A step and those after it in which requests only decode make one [`Run`].

use sojourn_numerics::event_list::EventList;

use super::memory::Memory;
use super::rules::{StepRules, Tokens, real};
use super::run::Run;

/// The caller's number for a request. It indexes a list, and may be used again.
pub type Id = u32;

/// What keeps the first in line out of a step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Limit {
    Places,
    TokenBudget,
    Memory,
}

/// How far a request has got. It is up to date while the request is not under way.
#[derive(Clone, Copy, Default)]
pub struct Progress {
    pub tokens: Tokens,
    /// The tokens of its output that it has been given.
    pub produced: u32,
    /// The time of the first of them, once there is one.
    pub first_token: Option<f64>,
}

impl Progress {
    /// Its prompt and its output so far, which it must compute before it gets its next token.
    #[inline]
    fn known_tokens(&self) -> u64 {
        u64::from(self.tokens.prompt) + u64::from(self.produced)
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Stage {
    #[default]
    NotUnderWay,
    Prompt {
        computed: u64,
    },
    Decoding {
        last_step: u64,
    },
}

/// A request, as vLLM calls it.
#[derive(Clone, Copy, Default)]
struct Sequence {
    progress: Progress,
    stage: Stage,
    /// Its neighbours among those under way, in order of admission.
    earlier: Option<Id>,
    later: Option<Id>,
}

/// The caller begins a step, admits requests to it, and waits until `next_end`. It then ends the
/// run, takes those who have finished, and begins the next step. Whenever something happens in
/// between that may bear on the next step, it calls `interrupt`.
pub struct Scheduler {
    rules: StepRules,
    memory: Option<Memory>,
    sequences: Vec<Sequence>,
    latest_admitted: Option<Id>,
    /// The request that is in the middle of its prompt.
    in_prompt: Option<Id>,
    /// The number of requests that decode.
    decoding: u64,
    /// The last step of each request that decodes. The entry of one that was taken out stays, and
    /// is dropped when it comes first.
    endings: EventList<Id>,
    /// The number of the step that the counts describe: the first of the run, if there is one.
    step: u64,
    /// The tokens that all requests hold in that step.
    held: u64,
    run: Run,
    /// The requests whose first token that step gives.
    getting_first_token: Vec<Id>,
}

impl Scheduler {
    pub fn new(rules: StepRules) -> Self {
        Scheduler {
            rules,
            memory: rules.blocks.map(|blocks| Memory::new(blocks, rules.block)),
            sequences: Vec::new(),
            latest_admitted: None,
            in_prompt: None,
            decoding: 0,
            endings: EventList::default(),
            step: 0,
            held: 0,
            run: Run::NONE,
            getting_first_token: Vec::new(),
        }
    }

    /// Divides the times of a step by `pace`. The server must not have begun yet.
    pub fn speed_up(&mut self, pace: f64) {
        self.rules = self.rules.at_pace(pace);
    }

    /// Notes a new request, which must fit in the memory when it is alone.
    #[inline]
    pub fn register(&mut self, id: Id, tokens: Tokens) {
        if id as usize >= self.sequences.len() {
            self.sequences.resize(id as usize + 1, Sequence::default());
        }
        self.sequences[id as usize].progress = Progress { tokens, ..Progress::default() };
    }

    #[inline]
    pub fn progress(&self, id: Id) -> Progress {
        self.sequences[id as usize].progress
    }

    #[inline]
    pub fn under_way(&self) -> usize {
        self.decoding as usize + usize::from(self.in_prompt.is_some())
    }

    #[inline]
    pub fn latest_admitted(&self) -> Option<Id> {
        self.latest_admitted
    }

    #[inline]
    pub fn is_in_a_step(&self) -> bool {
        self.run.is_under_way()
    }

    /// Whether a step begins at this instant, so that requests can still be admitted to it.
    #[inline]
    pub fn is_open(&self, now: f64) -> bool {
        self.run.starts_at(now)
    }

    /// When the run of steps ends. It is infinite if there is none.
    #[inline]
    pub fn next_end(&self) -> f64 {
        self.run.end
    }

    /// Begins a step for those under way. It calls `preempted` for each request that must give
    /// way, the latest admitted first.
    #[inline]
    pub fn begin_step(&mut self, now: f64, mut preempted: impl FnMut(Id)) {
        debug_assert!(!self.is_in_a_step());
        let mut has_preempted = false;
        while self.lacks_blocks() {
            let latest = self.latest_admitted.expect("a request that is alone fits");
            self.take_out(latest);
            preempted(latest);
            has_preempted = true;
        }
        self.decode(1);
        self.run = Run::new(now, self.decoding, self.held, has_preempted);
        if let Some(id) = self.in_prompt.take() {
            self.compute_prompt(id);
        }
        self.plan_run();
    }

    /// Whether those under way need more blocks for the next step than are free.
    #[inline]
    fn lacks_blocks(&self) -> bool {
        let Some(memory) = &self.memory else { return false };
        let for_prompt = self.in_prompt.map_or(0, |id| {
            let (before, after) = self.next_chunk(id, self.decoding);
            memory.blocks_for(after) - memory.blocks_for(before)
        });
        memory.due_in(self.step + 1) + for_prompt > memory.free()
    }

    /// Lets the run go on until a request finishes or finds no block. It ends with its first step
    /// if the next has a prompt to compute, or may admit somebody whom this one could not.
    #[inline]
    fn plan_run(&mut self) {
        let Run { tokens, has_preempted, .. } = self.run;
        let prompts_fill_budget = tokens == self.rules.token_budget && self.decoding < tokens;
        let mut steps = 0;
        if !has_preempted
            && !prompts_fill_budget
            && let Some((last_step, _)) = self.first_ending()
        {
            steps = last_step - self.step;
        }
        if let Some(memory) = &self.memory {
            steps = memory.steps_that_fit(self.step, steps);
        }
        self.run.plan(steps, self.decoding, self.held, &self.rules);
    }

    /// Gives each request that decodes so many more tokens.
    #[inline]
    fn decode(&mut self, steps: u64) {
        if let Some(memory) = &mut self.memory {
            memory.decode(self.step, steps);
        }
        self.step += steps;
        self.held += steps * self.decoding;
    }

    /// The tokens that a request has computed before and after a step in which others take `taken`.
    #[inline]
    fn next_chunk(&self, id: Id, taken: u64) -> (u64, u64) {
        let Sequence { progress, stage, .. } = &self.sequences[id as usize];
        let Stage::Prompt { computed } = *stage else { unreachable!("it is in its prompt") };
        (computed, progress.known_tokens().min(computed + self.rules.token_budget - taken))
    }

    /// Adds as much of a request's prompt to the step as the budget allows.
    #[inline]
    fn compute_prompt(&mut self, id: Id) {
        let (before, after) = self.next_chunk(id, self.run.tokens);
        self.held += after - before;
        self.run.tokens += after - before;
        self.run.held += after - before;
        if let Some(memory) = &mut self.memory {
            memory.resize(before, after);
        }
        let Sequence { progress, stage, .. } = &mut self.sequences[id as usize];
        if after < progress.known_tokens() {
            (*stage, self.in_prompt) = (Stage::Prompt { computed: after }, Some(id));
            return;
        }
        let last_step = self.step + u64::from(progress.tokens.output - progress.produced - 1);
        *stage = Stage::Decoding { last_step };
        self.endings.push(real(last_step), id);
        self.decoding += 1;
        if let Some(memory) = &mut self.memory {
            memory.begin_decoding(self.step, after);
        }
        if progress.produced == 0 {
            self.getting_first_token.push(id);
        }
    }

    /// Admits a request to the step that is open, or says what keeps it out.
    #[inline]
    pub fn admit(&mut self, id: Id) -> Result<(), Limit> {
        debug_assert!(self.is_in_a_step());
        let sequence = &mut self.sequences[id as usize];
        let is_too_long =
            |memory: &Memory| memory.blocks_for(sequence.progress.known_tokens()) > memory.free();
        if self.run.has_preempted || self.memory.as_ref().is_some_and(is_too_long) {
            return Err(Limit::Memory);
        }
        if self.run.tokens == self.rules.token_budget {
            return Err(Limit::TokenBudget);
        }
        sequence.stage = Stage::Prompt { computed: 0 };
        (sequence.earlier, sequence.later) = (self.latest_admitted.replace(id), None);
        if let Some(earlier) = sequence.earlier {
            self.sequences[earlier as usize].later = Some(id);
        }
        self.compute_prompt(id);
        self.plan_run();
        Ok(())
    }

    /// Makes the run end with the step that is under way at `now`.
    #[inline]
    pub fn interrupt(&mut self, now: f64) {
        let begun = self.run.later_steps_begun(now);
        if begun > 0 {
            self.give_first_tokens();
            self.decode(begun);
        }
        self.run.keep_current_step(begun, now);
    }

    /// Ends the run, whose time is up.
    #[inline]
    pub fn end_run(&mut self) {
        self.give_first_tokens();
        self.decode(self.run.later_steps);
        self.run = Run::NONE;
    }

    #[inline]
    fn give_first_tokens(&mut self) {
        while let Some(id) = self.getting_first_token.pop() {
            self.sequences[id as usize].progress.first_token = Some(self.run.first_end);
        }
    }

    /// Takes out a request to which the last step gave its last token, if there still is one.
    #[inline]
    pub fn take_finished(&mut self) -> Option<Id> {
        let id = self.next_finished()?;
        self.endings.pop_by(f64::INFINITY);
        self.take_out(id);
        Some(id)
    }

    /// The request that `take_finished` would give.
    #[inline]
    pub fn next_finished(&mut self) -> Option<Id> {
        let (last_step, id) = self.first_ending()?;
        (!self.is_in_a_step() && last_step == self.step).then_some(id)
    }

    /// The earliest last step of a request that decodes, and that request.
    #[inline]
    fn first_ending(&mut self) -> Option<(u64, Id)> {
        loop {
            let (step, &id) = self.endings.peek_item()?;
            let last_step = step as i64 as u64;
            if self.sequences[id as usize].stage == (Stage::Decoding { last_step }) {
                return Some((last_step, id));
            }
            self.endings.pop_by(f64::INFINITY);
        }
    }

    /// Takes a request out before it has finished. It does not get the token of the step under way.
    /// That step lasts as long as it would have, unless nobody is left in it.
    pub fn remove(&mut self, id: Id, now: f64) {
        if self.is_in_a_step() {
            self.interrupt(now);
        }
        self.getting_first_token.retain(|&other| other != id);
        self.take_out(id);
        if self.under_way() == 0 {
            self.run = Run::NONE;
        }
    }

    /// Frees the blocks of a request that is under way, and notes the tokens that it was given.
    #[inline]
    fn take_out(&mut self, id: Id) {
        let Sequence { progress, stage, earlier, later, .. } = &mut self.sequences[id as usize];
        let held = match std::mem::take(stage) {
            Stage::NotUnderWay => unreachable!("only a request that is under way is taken out"),
            Stage::Prompt { computed } => {
                self.in_prompt = None;
                computed
            }
            Stage::Decoding { last_step } => {
                let steps_left = last_step - self.step;
                let held = progress.tokens.most_held() - steps_left;
                let tokens_left = steps_left as u32 + u32::from(self.run.is_under_way());
                progress.produced = progress.tokens.output - tokens_left;
                self.decoding -= 1;
                if let Some(memory) = &mut self.memory {
                    memory.end_decoding(self.step, held);
                }
                held
            }
        };
        self.held -= held;
        if let Some(memory) = &mut self.memory {
            memory.resize(held, 0);
        }
        let (earlier, later) = (*earlier, *later);
        if let Some(earlier) = earlier {
            self.sequences[earlier as usize].later = later;
        }
        match later {
            Some(later) => self.sequences[later as usize].earlier = earlier,
            None => self.latest_admitted = earlier,
        }
    }

    /// Makes `now` the new time zero.
    pub fn restart_clock(&mut self, now: f64) {
        self.run.restart_clock(now);
        let stamps =
            self.sequences.iter_mut().filter_map(|each| each.progress.first_token.as_mut());
        stamps.for_each(|stamp| *stamp -= now);
    }
}
