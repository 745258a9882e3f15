//! Storage for things that come and go, which grows only with the most that exist at once.

use std::ops::{Index, IndexMut};

/// The number of an entry in a [`Slab`]. It is given out again once the entry is released.
pub type Slot = u32;

#[derive(Default)]
pub struct Slab<T> {
    entries: Vec<T>,
    free: Vec<Slot>,
}

impl<T: Default> Slab<T> {
    /// The number of entries that are in use.
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.entries.len() - self.free.len()
    }

    /// Takes a free slot. It still holds its last entry, so that a caller can reuse its memory.
    #[inline(always)]
    pub fn acquire(&mut self) -> Slot {
        self.free.pop().unwrap_or_else(|| self.grow())
    }

    #[cold]
    fn grow(&mut self) -> Slot {
        self.entries.push(T::default());
        self.entries.len() as Slot - 1
    }

    #[inline(always)]
    pub fn release(&mut self, slot: Slot) {
        debug_assert!(self.len() > 0 && self.free.last() != Some(&slot), "released twice");
        self.free.push(slot);
    }

    /// Every entry with its slot, the released ones included.
    pub fn entries(&mut self) -> impl Iterator<Item = (Slot, &mut T)> {
        (0..).zip(&mut self.entries)
    }
}

impl<T> Index<Slot> for Slab<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, slot: Slot) -> &T {
        &self.entries[slot as usize]
    }
}

impl<T> IndexMut<Slot> for Slab<T> {
    #[inline(always)]
    fn index_mut(&mut self, slot: Slot) -> &mut T {
        &mut self.entries[slot as usize]
    }
}

/// Whether a list should drop its void entries, given how many of its entries are still valid.
/// Doing so only when they are the majority costs a constant time for each entry.
#[inline(always)]
pub fn is_mostly_void(entries: usize, valid: usize) -> bool {
    entries > 2 * valid + 64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_released_slot_is_used_again() {
        let mut slab = Slab::<u8>::default();
        let kept = slab.acquire();
        slab[kept] = 7;
        for _ in 0..100 {
            let passing = slab.acquire();
            slab[passing] = 1;
            slab.release(passing);
        }
        assert_eq!((slab.len(), slab.entries().count(), slab[kept]), (1, 2, 7));
    }
}
