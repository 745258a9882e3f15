//! Which requests each step works on.
//!
//! A request is admitted only if budget is left, so all before it have completed their prompts. At
//! most one request is therefore in the middle of its prompt, and all the others *decode*: they get
//! one token in each step. Such a request is known by the number of its last step, so a step costs
//! nothing for each of them. Steps in which they only decode make one [`Run`].

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::memory::Memory;
use super::rules::{StepRules, Tokens};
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
    /// The tokens that it must compute before it gets its next one.
    fn to_compute(&self) -> u64 {
        u64::from(self.tokens.prompt) + u64::from(self.produced)
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Stage {
    #[default]
    Out,
    Prompt {
        computed: u64,
    },
    Decoding {
        last_step: u64,
    },
}

#[derive(Clone, Copy, Default)]
struct Sequence {
    progress: Progress,
    stage: Stage,
    /// The admissions are numbered in order. This is the number of its latest.
    admission: u64,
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
    admissions: u64,
    latest_admitted: Option<Id>,
    in_prompt: Option<Id>,
    decoding: u64,
    /// The last step and the admission of each who decodes. Those of requests that were taken out
    /// stay until their turn.
    endings: BinaryHeap<Reverse<(u64, u64, Id)>>,
    /// The number of the step that the counts describe: the first of the run, if there is one.
    step: u64,
    /// The tokens that all requests hold in that step.
    held: u64,
    run: Option<Run>,
    /// The requests whose first token the step under way gives.
    starting: Vec<Id>,
}

impl Scheduler {
    pub fn new(rules: StepRules) -> Self {
        Scheduler {
            rules,
            memory: rules.blocks.map(|blocks| Memory::new(blocks, rules.block)),
            sequences: Vec::new(),
            admissions: 0,
            latest_admitted: None,
            in_prompt: None,
            decoding: 0,
            endings: BinaryHeap::new(),
            step: 0,
            held: 0,
            run: None,
            starting: Vec::new(),
        }
    }

    /// Divides the times of a server that has not begun yet.
    pub fn speed_up(&mut self, pace: f64) {
        self.rules = self.rules.at_pace(pace);
    }

    /// Notes a new request, which must fit in the memory when it is alone.
    pub fn register(&mut self, id: Id, tokens: Tokens) {
        if id as usize >= self.sequences.len() {
            self.sequences.resize(id as usize + 1, Sequence::default());
        }
        self.sequences[id as usize].progress = Progress { tokens, ..Progress::default() };
    }

    pub fn progress(&self, id: Id) -> Progress {
        self.sequences[id as usize].progress
    }

    pub fn under_way(&self) -> usize {
        self.decoding as usize + usize::from(self.in_prompt.is_some())
    }

    pub fn latest_admitted(&self) -> Option<Id> {
        self.latest_admitted
    }

    pub fn is_in_a_step(&self) -> bool {
        self.run.is_some()
    }

    /// Whether a step begins at this instant, so that requests can still be admitted to it.
    pub fn is_open(&self, now: f64) -> bool {
        self.run.is_some_and(|run| run.starts_at(now))
    }

    /// When the run of steps ends. It is infinite if there is none.
    pub fn next_end(&self) -> f64 {
        self.run.map_or(f64::INFINITY, |run| run.end)
    }

    /// Begins a step for those under way. Those who are preempted are shown, the latest first.
    pub fn begin_step(&mut self, now: f64, mut preempted: impl FnMut(Id)) {
        debug_assert!(self.run.is_none());
        let mut has_preempted = false;
        while self.lacks_blocks() {
            let latest = self.latest_admitted.expect("a request that is alone fits");
            self.take_out(latest);
            preempted(latest);
            has_preempted = true;
        }
        self.decode(1);
        let (tokens, held) = (self.decoding, self.held);
        let mut run = Run { start: now, end: now, steps: 1, tokens, held, has_preempted };
        match self.in_prompt.take() {
            Some(id) => self.compute_prompt(id, &mut run),
            None if has_preempted => run.set_steps(1, &self.rules),
            None => run.set_steps(1 + self.further_steps(), &self.rules),
        }
        self.run = Some(run);
    }

    /// Whether those under way need more blocks for the next step than are free.
    fn lacks_blocks(&self) -> bool {
        let Some(memory) = &self.memory else { return false };
        let for_prompt = self.in_prompt.map_or(0, |id| {
            let (before, after) = self.next_chunk(id, self.decoding);
            memory.blocks_for(after) - memory.blocks_for(before)
        });
        memory.due_in(self.step + 1) + for_prompt > memory.free()
    }

    /// The steps that can follow this one before a request finishes or finds no block.
    fn further_steps(&mut self) -> u64 {
        let steps = self.first_ending().map_or(0, |(last_step, _)| last_step - self.step);
        self.memory.as_ref().map_or(steps, |memory| memory.steps_that_fit(self.step, steps))
    }

    /// Gives each who decodes so many more tokens.
    fn decode(&mut self, steps: u64) {
        if let Some(memory) = &mut self.memory {
            memory.decode(self.step, steps);
        }
        self.step += steps;
        self.held += steps * self.decoding;
    }

    /// The tokens that a request has computed before and after a step in which others take `taken`.
    fn next_chunk(&self, id: Id, taken: u64) -> (u64, u64) {
        let Sequence { progress, stage, .. } = &self.sequences[id as usize];
        let Stage::Prompt { computed } = *stage else { unreachable!("it is in its prompt") };
        (computed, progress.to_compute().min(computed + self.rules.token_budget - taken))
    }

    /// Adds as much of a request's prompt to the step as the budget allows.
    fn compute_prompt(&mut self, id: Id, run: &mut Run) {
        let (before, after) = self.next_chunk(id, run.tokens);
        self.held += after - before;
        run.tokens += after - before;
        run.held += after - before;
        run.set_steps(1, &self.rules);
        if let Some(memory) = &mut self.memory {
            memory.resize(before, after);
        }
        let Sequence { progress, stage, admission, .. } = &mut self.sequences[id as usize];
        if after < progress.to_compute() {
            (*stage, self.in_prompt) = (Stage::Prompt { computed: after }, Some(id));
            return;
        }
        let last_step = self.step + u64::from(progress.tokens.output - progress.produced - 1);
        *stage = Stage::Decoding { last_step };
        self.endings.push(Reverse((last_step, *admission, id)));
        self.decoding += 1;
        if let Some(memory) = &mut self.memory {
            memory.begin_decoding(self.step, after);
        }
        if progress.produced == 0 {
            self.starting.push(id);
        }
    }

    /// Admits a request to the step that is open, or says what keeps it out.
    pub fn admit(&mut self, id: Id) -> Result<(), Limit> {
        let mut run = self.run.expect("a step has begun");
        let sequence = &mut self.sequences[id as usize];
        let is_too_long =
            |memory: &Memory| memory.blocks_for(sequence.progress.to_compute()) > memory.free();
        if run.has_preempted || self.memory.as_ref().is_some_and(is_too_long) {
            return Err(Limit::Memory);
        }
        if run.tokens == self.rules.token_budget {
            return Err(Limit::TokenBudget);
        }
        self.admissions += 1;
        (sequence.stage, sequence.admission) = (Stage::Prompt { computed: 0 }, self.admissions);
        (sequence.earlier, sequence.later) = (self.latest_admitted.replace(id), None);
        if let Some(earlier) = sequence.earlier {
            self.sequences[earlier as usize].later = Some(id);
        }
        self.compute_prompt(id, &mut run);
        self.run = Some(run);
        Ok(())
    }

    /// Makes the run end with the step that is under way at `now`.
    pub fn interrupt(&mut self, now: f64) {
        let Some(mut run) = self.run.filter(|run| run.steps > 1) else { return };
        let begun = run.steps_begun(now, &self.rules);
        self.decode(begun - 1);
        let (start, end) =
            (run.end_after(begun - 1, &self.rules), run.end_after(begun, &self.rules));
        (run.start, run.end, run.steps, run.held) = (start, end.max(now), 1, self.held);
        self.run = Some(run);
    }

    /// Ends the run, whose time is up.
    pub fn end_run(&mut self, now: f64) {
        let run = self.run.take().expect("a step has begun");
        self.decode(run.steps - 1);
        for id in self.starting.drain(..) {
            self.sequences[id as usize].progress.first_token = Some(now);
        }
    }

    /// Takes out a request to which the last step gave its last token, if there still is one.
    pub fn take_finished(&mut self) -> Option<Id> {
        let id = self.next_finished()?;
        self.endings.pop();
        self.take_out(id);
        Some(id)
    }

    /// The request that `take_finished` would give.
    pub fn next_finished(&mut self) -> Option<Id> {
        let (last_step, id) = self.first_ending()?;
        (self.run.is_none() && last_step == self.step).then_some(id)
    }

    fn first_ending(&mut self) -> Option<(u64, Id)> {
        loop {
            let &Reverse((last_step, admission, id)) = self.endings.peek()?;
            let sequence = &self.sequences[id as usize];
            if sequence.admission == admission && sequence.stage != Stage::Out {
                return Some((last_step, id));
            }
            self.endings.pop();
        }
    }

    /// Takes a request out before it has finished. It does not get the token of the step under way.
    /// That step lasts as long as it would have, unless nobody is left in it.
    pub fn remove(&mut self, id: Id, now: f64) {
        self.interrupt(now);
        self.starting.retain(|&other| other != id);
        self.take_out(id);
        if self.under_way() == 0 {
            self.run = None;
            self.endings.clear();
        }
    }

    /// Frees the blocks of a request that is under way, and notes the tokens that it was given.
    fn take_out(&mut self, id: Id) {
        let Sequence { progress, stage, earlier, later, .. } = &mut self.sequences[id as usize];
        let held = match std::mem::take(stage) {
            Stage::Out => unreachable!("only a request that is under way is taken out"),
            Stage::Prompt { computed } => {
                self.in_prompt = None;
                computed
            }
            Stage::Decoding { last_step } => {
                let steps_left = last_step - self.step;
                let held = progress.tokens.most_held() - steps_left;
                let tokens_left = steps_left as u32 + u32::from(self.run.is_some());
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
        if let Some(run) = &mut self.run {
            (run.start, run.end) = (run.start - now, run.end - now);
        }
        let stamps =
            self.sequences.iter_mut().filter_map(|each| each.progress.first_token.as_mut());
        stamps.for_each(|stamp| *stamp -= now);
    }
}
