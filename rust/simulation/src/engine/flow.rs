//! The flow of a request: a tree as it is described, and a list of steps as it is followed.

use sojourn_numerics::sampling::Choice;

/// What a request does. A flow fails as soon as one of its visits is lost or gives up, unless a
/// fork around that visit can do without it.
pub enum Flow {
    /// One visit, for the demand with this index, and the calls that it makes.
    Visit(usize),
    /// Each part in turn.
    Series(Vec<Flow>),
    /// Parts that are chosen at random: the first by `entry`, and the one after part i by
    /// `onward[i]`. A choice past the last part leads out.
    Routes {
        parts: Vec<Flow>,
        entry: Choice,
        onward: Vec<Choice>,
    },
    Fork(Fork<Flow>),
    /// A flow that the client with this index waits for, and may try again.
    Retried {
        client: usize,
        flow: Box<Flow>,
    },
    /// A flow whose passage counts in the figures of some places. These cannot be nested, except
    /// across a fork or a client.
    Measured {
        places: Vec<usize>,
        flow: Box<Flow>,
    },
}

/// Branches that run side by side. The fork succeeds once `wait_for` of them have, and fails once
/// so many have failed that this can no longer happen.
pub struct Fork<F> {
    pub branches: Vec<Branch<F>>,
    pub wait_for: usize,
    pub rest: Rest,
}

/// What becomes of the branches that are still running when the outcome of their fork is certain.
#[derive(Clone, Copy, PartialEq)]
pub enum Rest {
    /// They run on, and the request goes ahead.
    RunOn,
    Cancelled,
    /// The request waits until they are over, as it does for calls.
    Awaited,
}

pub struct Branch<F> {
    pub flow: F,
    /// The time after which the branch is sent, unless the fork is decided by then.
    pub delay: f64,
}

/// The index of a [`Step`].
pub type StepId = usize;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Step {
    Visit {
        demand: usize,
        next: StepId,
    },
    /// Goes on to a step that the choice with this index draws.
    Choose(usize),
    Fork {
        fork: usize,
        next: StepId,
    },
    Try {
        retried: usize,
        next: StepId,
    },
    /// Begins a passage through the places that `Steps::measured` lists at this index.
    Enter {
        measured: usize,
        next: StepId,
    },
    Leave {
        next: StepId,
    },
    /// Makes the calls of the visit whose own work is just done. They end with `Return`.
    Call {
        demand: usize,
        next: StepId,
    },
    /// Ends the visit that made the calls, unless a `MoveOn` will. The step after its `Call` follows.
    Return,
    /// Ends a visit that may be blocked. If it `may_wait`, it does so until the next station has room.
    MoveOn {
        next: StepId,
        may_wait: bool,
    },
    #[default]
    End,
}

pub const END: StepId = 0;
const RETURN: StepId = 1;

pub struct Steps {
    pub steps: Vec<Step>,
    /// Each random choice, with the step that each of its results leads to.
    pub choices: Vec<(Choice, Vec<StepId>)>,
    /// The branches of each fork are in order of their delays.
    pub forks: Vec<Fork<StepId>>,
    /// The client of each flow that is retried, and the first step of its tries.
    pub retried: Vec<(usize, StepId)>,
    /// The places of each flow that is measured.
    pub measured: Vec<Vec<usize>>,
    /// The first step of each class.
    pub first: Vec<StepId>,
    /// The first step of the calls that each demand makes, if it makes any. All who visit it share
    /// these steps, as callers share a function.
    pub calls: Vec<Option<StepId>>,
    /// Whether the visits of each demand may be blocked.
    may_be_blocked: Vec<bool>,
    /// Whether the steps that are being added are those of calls, which are never blocked.
    are_calls: bool,
}

impl Steps {
    /// The steps of the classes' `flows`, and of the `calls` of each demand.
    pub fn compile<'a>(
        flows: impl Iterator<Item = &'a Flow>,
        calls: &[Option<&Flow>],
        may_be_blocked: Vec<bool>,
    ) -> Self {
        let mut all = Steps {
            steps: vec![Step::End, Step::Return],
            choices: Vec::new(),
            measured: Vec::new(),
            forks: Vec::new(),
            retried: Vec::new(),
            first: Vec::new(),
            // A visit needs to know only whether calls follow it, so a stand-in serves until then.
            calls: calls.iter().map(|flow| flow.map(|_| RETURN)).collect(),
            may_be_blocked,
            are_calls: false,
        };
        all.first = flows.map(|flow| all.add(flow, END)).collect();
        all.are_calls = true;
        all.calls = calls.iter().map(|flow| flow.map(|flow| all.add(flow, RETURN))).collect();
        all
    }

    fn push(&mut self, step: Step) -> StepId {
        self.steps.push(step);
        self.steps.len() - 1
    }

    /// Adds the steps of a flow that goes on to `next`, and gives the first of them.
    fn add(&mut self, flow: &Flow, next: StepId) -> StepId {
        match flow {
            &Flow::Visit(demand) => {
                let next = match self.may_be_blocked.get(demand) {
                    Some(true) => self.push(Step::MoveOn { next, may_wait: !self.are_calls }),
                    _ => next,
                };
                let makes_calls = self.calls.get(demand).is_some_and(Option::is_some);
                let next = if makes_calls { self.push(Step::Call { demand, next }) } else { next };
                self.push(Step::Visit { demand, next })
            }
            Flow::Series(parts) => parts.iter().rev().fold(next, |next, part| self.add(part, next)),
            Flow::Routes { parts, entry, onward } => self.add_routes(parts, entry, onward, next),
            Flow::Fork(fork) => self.add_fork(fork, next),
            Flow::Retried { client, flow } => {
                let first = self.add(flow, END);
                self.retried.push((*client, first));
                self.push(Step::Try { retried: self.retried.len() - 1, next })
            }
            Flow::Measured { places, flow } => {
                let leave = self.push(Step::Leave { next });
                let next = self.add(flow, leave);
                self.measured.push(places.clone());
                self.push(Step::Enter { measured: self.measured.len() - 1, next })
            }
        }
    }

    fn add_routes(
        &mut self,
        parts: &[Flow],
        entry: &Choice,
        onward: &[Choice],
        next: StepId,
    ) -> StepId {
        debug_assert_eq!(parts.len(), onward.len());
        // Routes can lead back, so the choices are made first and learn their targets afterwards.
        let own = self.choices.len()..self.choices.len() + 1 + onward.len();
        let choices = std::iter::once(entry).chain(onward);
        self.choices.extend(choices.map(|choice| (choice.clone(), Vec::new())));
        let choose: Vec<StepId> = own.clone().map(|index| self.push(Step::Choose(index))).collect();
        let mut targets: Vec<StepId> =
            parts.iter().zip(&choose[1..]).map(|(part, &after)| self.add(part, after)).collect();
        targets.push(next);
        for (_, own_targets) in &mut self.choices[own] {
            own_targets.clone_from(&targets);
        }
        choose[0]
    }

    fn add_fork(&mut self, fork: &Fork<Flow>, next: StepId) -> StepId {
        debug_assert!((1..=fork.branches.len()).contains(&fork.wait_for));
        let mut branches: Vec<_> = (fork.branches.iter())
            .map(|branch| Branch { flow: self.add(&branch.flow, END), delay: branch.delay })
            .collect();
        branches.sort_by(|a, b| a.delay.total_cmp(&b.delay));
        self.forks.push(Fork { branches, wait_for: fork.wait_for, rest: fork.rest });
        self.push(Step::Fork { fork: self.forks.len() - 1, next })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The demands that a request visits if every choice draws `uniform`.
    fn path(flow: &Flow, uniform: f64) -> Vec<usize> {
        let all = Steps::compile([flow].into_iter(), &[], Vec::new());
        let (mut step, mut demands) = (all.first[0], Vec::new());
        loop {
            step = match all.steps[step] {
                Step::Visit { demand, next } => {
                    demands.push(demand);
                    next
                }
                Step::Choose(index) => all.choices[index].1[all.choices[index].0.at(uniform)],
                Step::Enter { next, .. } | Step::Leave { next } | Step::Fork { next, .. } => next,
                Step::End => return demands,
                _ => unreachable!("not tested"),
            };
        }
    }

    #[test]
    fn routes_within_a_series_lead_on_to_its_next_part() {
        let routes = Flow::Routes {
            parts: vec![Flow::Visit(1), Flow::Visit(2)],
            entry: Choice::new(&[0.5, 0.5]),
            onward: vec![Choice::new(&[0.0, 1.0, 0.0]), Choice::new(&[0.0, 0.0, 1.0])],
        };
        let measured = Flow::Measured { places: vec![0], flow: Box::new(routes) };
        let flow = Flow::Series(vec![Flow::Visit(0), measured, Flow::Visit(3)]);
        assert_eq!((path(&flow, 0.2), path(&flow, 0.7)), (vec![0, 1, 2, 3], vec![0, 2, 3]));
    }

    #[test]
    fn branches_are_sent_in_order_of_their_delays() {
        let branch = |demand, delay| Branch { flow: Flow::Visit(demand), delay };
        let fork = Fork {
            branches: vec![branch(0, 2.0), branch(1, 0.0)],
            wait_for: 1,
            rest: Rest::Cancelled,
        };
        let all = Steps::compile([&Flow::Fork(fork)].into_iter(), &[], Vec::new());
        let first = &all.forks[0].branches[0];
        assert_eq!(all.steps[first.flow], Step::Visit { demand: 1, next: END });
    }
}
