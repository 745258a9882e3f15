//! A fork whose siblings all pass one shared queue, by the method of Mailles and Kadaoui-Abbassi,
//! "Résolution analytique de file d'attente avec arrivées générées par parallélisation" (1997).
//!
//! Each arrival adds k siblings upstream and each departure removes one, so the number upstream
//! cycles modulo k. The method mixes the time to the next departure over the states that a
//! departure leaves, class by class, and then treats these k gap laws as independent. That last
//! step is an approximation; what follows it is the exact queue of `periodic_roots`.
//!
//! Time is measured in mean gaps between arrivals throughout: λ = 1.

mod branch;
mod chain;
mod flatto_hahn;
mod pair;
mod upstream;

pub use branch::Branch;
pub use chain::Plan;
pub use pair::Pair;
pub use upstream::Upstream;
