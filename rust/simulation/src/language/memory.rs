//! The blocks of a limited memory.
//!
//! A request that decodes needs a new block once in every `block` steps. So it is enough to count
//! the requests by the steps in which they do, modulo `block`.

pub struct Memory {
    /// The tokens in a block.
    block: u64,
    /// The blocks that nobody holds.
    free: u64,
    /// Entry s counts the requests that need a block in the steps s, s + `block`, and so on.
    due: Vec<u32>,
    /// The sum of `due`.
    decoding: u64,
}

impl Memory {
    pub fn new(blocks: u64, block: u64) -> Self {
        Memory { block, free: blocks, due: vec![0; block as usize], decoding: 0 }
    }

    pub fn free(&self) -> u64 {
        self.free
    }

    pub fn blocks_for(&self, tokens: u64) -> u64 {
        tokens.div_ceil(self.block)
    }

    /// The blocks that those who decode need in a step.
    pub fn due_in(&self, step: u64) -> u64 {
        self.due[(step % self.block) as usize].into()
    }

    /// Changes the tokens that one request holds.
    pub fn resize(&mut self, before: u64, after: u64) {
        let free = (self.free + self.blocks_for(before)).checked_sub(self.blocks_for(after));
        self.free = free.expect("the blocks never exceed the memory");
    }

    /// Notes that a request, which holds so many tokens in this step, gets one more in each.
    pub fn begin_decoding(&mut self, step: u64, held: u64) {
        *self.entry(step, held) += 1;
        self.decoding += 1;
    }

    pub fn end_decoding(&mut self, step: u64, held: u64) {
        *self.entry(step, held) -= 1;
        self.decoding -= 1;
    }

    /// The entry of `due` for a request that holds so many tokens in this step.
    fn entry(&mut self, step: u64, held: u64) -> &mut u32 {
        let next_due = step + 1 + (held.next_multiple_of(self.block) - held);
        &mut self.due[(next_due % self.block) as usize]
    }

    /// The blocks that are due in each of the `block` steps after `step`.
    fn due_after(&self, step: u64) -> impl Iterator<Item = u64> {
        let (wrapped, from_next) = self.due.split_at(((step + 1) % self.block) as usize);
        from_next.iter().chain(wrapped).map(|&count| count.into())
    }

    /// Gives those who decode their blocks for so many steps after `step`.
    pub fn decode(&mut self, step: u64, steps: u64) {
        let (rounds, rest) = (steps / self.block, (steps % self.block) as usize);
        let taken = rounds * self.decoding + self.due_after(step).take(rest).sum::<u64>();
        self.free = self.free.checked_sub(taken).expect("the blocks never exceed the memory");
    }

    /// How many of the `wanted` steps after `step` find their blocks.
    pub fn steps_that_fit(&self, step: u64, wanted: u64) -> u64 {
        if wanted.div_ceil(self.block) * self.decoding <= self.free {
            return wanted;
        }
        // Each round of `block` steps takes one block for each request. The rest go step by step.
        let (rounds, left) = (self.free / self.decoding, self.free % self.decoding);
        let free_after = self.due_after(step).scan(left, |free, due| {
            *free = free.checked_sub(due)?;
            Some(())
        });
        wanted.min(rounds * self.block + free_after.count() as u64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn requests_decode_until_the_last_block_is_taken() {
        // Of 5 blocks of 4 tokens, requests that hold 3 and 8 tokens leave 2. The second takes one
        // in the next step, the first one in the step after, and the second lacks one in the fifth.
        let (mut memory, step) = (Memory::new(5, 4), 10);
        for held in [3, 8] {
            memory.resize(0, held);
            memory.begin_decoding(step, held);
        }
        assert_eq!((memory.steps_that_fit(step, 3), memory.steps_that_fit(step, 99)), (3, 4));
        memory.decode(step, 1);
        assert_eq!(memory.free(), 1);
        memory.decode(step + 1, 3);
        assert_eq!((memory.free(), memory.due_in(step + 5)), (0, 1));
    }
}
