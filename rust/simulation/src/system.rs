//! What a run asks of any simulated system.

use sojourn_numerics::error::Result;

use crate::random::Arrivals;
use crate::recursions::Workload;
use crate::tallies::Group;
use crate::threads::Monitor;

/// A model at work. Between calls, the next customer is about to arrive.
pub trait System {
    /// Lets so many more customers arrive.
    fn advance(&mut self, customers: usize, monitor: &Monitor) -> Result<()>;

    /// The number of customers inside.
    fn present(&self) -> usize;

    /// Zero if the future is now independent of the past, and has the law that it had at the
    /// start. Otherwise, a number of customers who must arrive before that can be so.
    fn until_regeneration(&mut self) -> usize;

    /// Hands over what was seen since the last call.
    fn close(&mut self) -> Group;

    /// The queue and its arrivals, if they obey the recursion of Kiefer and Wolfowitz.
    fn as_workload(&mut self) -> Option<(&mut Workload, &mut Arrivals)> {
        None
    }
}
