//! The times for which one customer is followed.

#[derive(Clone, Copy, PartialEq)]
pub enum Question {
    /// From being admitted in this role until starting, or giving up.
    Wait(usize),
    /// From the end of the own service in this role until leaving the station.
    Held(usize),
    /// From being admitted in this role until leaving the station.
    Visit(usize),
    /// From being admitted at the first station until the end of a trip of this class.
    Trip(usize),
}
