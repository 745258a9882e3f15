//! What is known, and what is still to be done, while one move is played out.

use crate::choices::Choices;
use crate::cut::Cut;
use crate::question::Question;
use crate::state::State;
use crate::system::{Route, System};

/// How a visit, the calls of a visit, or a trip ended.
#[derive(Clone, Copy, PartialEq)]
pub enum Fate {
    Completed,
    Lost,
    GaveUp,
    /// The cut dropped it. That is no event of the system itself.
    Dropped,
}

#[derive(Clone, Copy)]
pub enum Event {
    /// It arrives, and finds so many in all, and so many of its own class.
    Arrived {
        all: usize,
        own: usize,
    },
    Admitted,
    /// It still waits at the end of the instant in which it arrived.
    Delayed,
    /// Its own service has ended.
    Served,
    Ended(Fate),
}

#[derive(Clone, Copy)]
pub enum Note {
    /// An event of a visit in this role.
    Visit(usize, Event),
    /// An event of a trip of this class.
    Trip(usize, Event),
    /// The cut dropped a customer from `room`, and the room `for_room` was among the causes.
    Cut { room: usize, for_room: usize },
}

/// Whether a customer is being followed.
#[derive(Clone, Copy, PartialEq)]
pub enum Tag {
    Absent,
    /// The move is also played with the tag on each customer whose time begins in it.
    Offered(Question),
    Carried(Question),
    /// The time of the tagged customer has ended.
    Over,
}

/// A customer between two stations.
#[derive(Clone, Copy)]
pub struct Traveller {
    pub role: usize,
    pub is_tagged: bool,
}

/// The consequences of an event. The last to be added is the first to be carried out.
#[derive(Clone, Copy)]
pub enum Task {
    BeginTrip {
        class: usize,
    },
    Arrive {
        who: Traveller,
        is_first: bool,
    },
    /// The first customer at this station whose own service is done goes on.
    GoOn {
        station: usize,
    },
    /// A place has come free at this station.
    Unblock {
        station: usize,
    },
    /// The trip, or the calls, that this customer's visit was part of are over.
    Return {
        who: Traveller,
        fate: Fate,
    },
}

pub struct Instant<'a> {
    pub system: &'a System,
    pub cut: &'a Cut,
    pub state: State,
    pub choices: Choices,
    pub agenda: Vec<Task>,
    pub notes: Vec<Note>,
    pub tag: Tag,
    /// Space for the numbers in the rooms.
    pub filled: Vec<usize>,
}

impl<'a> Instant<'a> {
    pub fn new(system: &'a System, cut: &'a Cut) -> Self {
        Instant {
            system,
            cut,
            state: State::default(),
            choices: Choices::default(),
            agenda: Vec::new(),
            notes: Vec::new(),
            tag: Tag::Absent,
            filled: Vec::new(),
        }
    }

    pub fn note(&mut self, role: usize, event: Event) {
        self.notes.push(Note::Visit(role, event));
    }

    /// Adds a task that comes after all that is already under way.
    pub fn put_off(&mut self, task: Task) {
        self.agenda.insert(0, task);
    }

    pub fn follow(&mut self, route: &Route) -> Option<usize> {
        route[self.choices.pick(route.len(), |stop| route[stop].1)].0
    }

    /// Whether a customer gets the tag, at the moment at which this time of its begins.
    pub fn begins(&mut self, time: Question) -> bool {
        let is_taken = self.tag == Tag::Offered(time) && self.choices.both_ways();
        if is_taken {
            self.tag = Tag::Carried(time);
        }
        is_taken
    }

    /// Marks the end of a time of a customer, which matters if that is the one being followed.
    pub fn ends(&mut self, is_tagged: bool, time: Question) {
        if is_tagged && self.tag == Tag::Carried(time) {
            self.tag = Tag::Over;
        }
    }
}
