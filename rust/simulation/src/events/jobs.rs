//! The customers at a station.

/// One visit to a station.
#[derive(Clone, Copy, Default)]
pub struct Job {
    /// The caller's own numbers for the demand, and for the trip that this visit is part of.
    pub demand: usize,
    pub trip: usize,
    pub priority: usize,
    pub arrived: f64,
    /// The work that is left; in service, the reading of the work clock at which it ends.
    pub work: f64,
    /// Until service first starts.
    pub wait: Option<f64>,
    /// The time of one server that it has used.
    pub busy: f64,
    /// In order of arrival, from 1. A free slot has 0.
    pub number: u64,
    pub in_service: bool,
    /// Its place among those in service.
    pub seat: usize,
    /// When it last went into service.
    pub started: f64,
    /// Counts its moves into and out of service.
    pub turn: u32,
}

/// Names a job as it is now, so that lists need no search to forget one that has moved on.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ticket {
    pub slot: u32,
    turn: u32,
}

#[derive(Default)]
pub struct Jobs {
    slots: Vec<Job>,
    free: Vec<u32>,
    arrivals: u64,
}

impl Jobs {
    pub fn len(&self) -> usize {
        self.slots.len() - self.free.len()
    }

    #[inline(always)]
    pub fn admit(&mut self, job: Job) -> Ticket {
        self.arrivals += 1;
        let slot = self.free.pop().unwrap_or_else(|| {
            self.slots.push(Job::default());
            self.slots.len() as u32 - 1
        });
        let place = &mut self.slots[slot as usize];
        *place = Job { number: self.arrivals, turn: place.turn, ..job };
        Ticket { slot, turn: place.turn }
    }

    #[inline(always)]
    pub fn holds(&self, ticket: Ticket) -> bool {
        self.slots[ticket.slot as usize].turn == ticket.turn
    }

    #[inline(always)]
    pub fn at(&mut self, slot: u32) -> &mut Job {
        &mut self.slots[slot as usize]
    }

    /// Voids the job's tickets, and gives a new one.
    #[inline(always)]
    pub fn renew(&mut self, slot: u32) -> Ticket {
        let job = self.at(slot);
        job.turn = job.turn.wrapping_add(1);
        Ticket { slot, turn: job.turn }
    }

    #[inline(always)]
    pub fn release(&mut self, slot: u32) -> Job {
        self.renew(slot);
        self.free.push(slot);
        let job = *self.at(slot);
        self.at(slot).number = 0;
        job
    }

    /// The slot of the job in service that was the last to start.
    pub fn latest_started(&mut self) -> Option<u32> {
        let latest = self.in_service().max_by_key(|(_, job)| (job.started.to_bits(), job.number));
        latest.map(|(slot, _)| slot)
    }

    pub fn in_service(&mut self) -> impl Iterator<Item = (u32, &mut Job)> {
        (0..).zip(&mut self.slots).filter(|(_, job)| job.in_service)
    }

    pub fn each(&mut self) -> impl Iterator<Item = &mut Job> {
        self.slots.iter_mut().filter(|job| job.number > 0)
    }
}

/// Whether a list with `live` entries in force should drop the void ones.
#[inline(always)]
pub fn is_cluttered(entries: usize, live: usize) -> bool {
    entries > 2 * live + 64
}
