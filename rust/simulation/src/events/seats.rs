//! When the jobs in service are done.

use super::tournament::Tournament;

/// Each job in service has a seat. They are few, however many wait.
pub struct Seats {
    ends: Tournament,
    /// The slot of the job in each seat.
    slots: Vec<u32>,
    free: Vec<usize>,
    /// A seat whose job has left, and which the next in line is likely to take.
    vacated: Option<usize>,
}

impl Seats {
    pub fn new() -> Self {
        Seats { ends: Tournament::new(1), slots: vec![0], free: vec![0], vacated: None }
    }

    /// Infinite if all are free.
    #[inline(always)]
    pub fn first_end(&mut self) -> f64 {
        self.clear();
        self.ends.earliest()
    }

    /// That of the job with the first end.
    #[inline(always)]
    pub fn first_slot(&mut self) -> u32 {
        self.clear();
        self.slots[self.ends.winner()]
    }

    #[inline(always)]
    pub fn take(&mut self, slot: u32, end: f64) -> usize {
        let seat = self.vacated.take().or_else(|| self.free.pop()).unwrap_or_else(|| self.double());
        self.slots[seat] = slot;
        self.ends.set(seat, end);
        seat
    }

    #[inline(always)]
    pub fn vacate(&mut self, seat: usize) {
        self.clear();
        self.vacated = Some(seat);
    }

    #[inline(always)]
    fn clear(&mut self) {
        if let Some(seat) = self.vacated.take() {
            self.free.push(seat);
            self.ends.set(seat, f64::INFINITY);
        }
    }

    /// Gives the first of the new seats.
    #[cold]
    fn double(&mut self) -> usize {
        let count = self.slots.len();
        let old = std::mem::replace(&mut self.ends, Tournament::new(2 * count));
        (0..count).for_each(|seat| self.ends.set(seat, old.time(seat)));
        self.slots.resize(2 * count, 0);
        self.free.extend((count + 1..2 * count).rev());
        count
    }
}
