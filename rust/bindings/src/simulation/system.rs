//! The fields of a system for the event engine. Python's `_simulation.fields` writes them.

use pyo3::prelude::*;
use sojourn_numerics::sampling::Choice;
use sojourn_simulation::engine::{
    AutoscalerRules, Balancer, Batching, Branch, Class, ClientRules, Demand, DemandMetric,
    Discipline, FleetRules, Flow, Fork, Place, Rest, Roster, Scaling, Source, StationRules, System,
    TeamRules,
};

use super::fields::{Fields, FromFields, unknown};
use crate::convert::schedule;

impl FromFields for System {
    fn from_fields(f: &Fields) -> PyResult<Self> {
        let system = System::new(
            f.parts("stations")?,
            f.parts("demands")?,
            f.parts("classes")?,
            f.parts("sources")?,
            f.parts("places")?,
        );
        Ok(system.with_clients(f.parts("clients")?))
    }
}

impl FromFields for ClientRules {
    fn from_fields(f: &Fields) -> PyResult<Self> {
        Ok(ClientRules {
            timeout: f.get::<Option<f64>>("timeout")?.unwrap_or(f64::INFINITY),
            retries: f.get("retries")?,
            backoff: f.part("backoff")?,
            growth: f.get("growth")?,
            budget: f.get("budget")?,
            cancel: f.get("cancel")?,
        })
    }
}

impl FromFields for StationRules {
    fn from_fields(f: &Fields) -> PyResult<Self> {
        let name: String = f.get("discipline")?;
        Ok(StationRules {
            servers: f.get::<Option<usize>>("servers")?.unwrap_or(usize::MAX),
            roster: f.optional("roster")?,
            capacity: f.get::<Option<usize>>("capacity")?.unwrap_or(usize::MAX),
            blocks: f.get("blocks")?,
            balking: f.get("balking")?,
            teams: f.parts("pools")?,
            batching: f.optional("batching")?,
            language: f.optional("language")?,
            discipline: Discipline::named(&name).ok_or_else(|| unknown("discipline", &name))?,
            speed: f.get("speed")?,
            setup: f.optional("setup")?,
            vacation: f.optional("vacation")?,
            retrial: f.optional("retrial")?,
            holds: f.get("holds")?,
            fleet: f.optional("fleet")?,
        })
    }
}

impl FromFields for TeamRules {
    fn from_fields(f: &Fields) -> PyResult<Self> {
        Ok(TeamRules {
            servers: f.get("servers")?,
            roster: f.optional("roster")?,
            skills: f.get("skills")?,
            pace: f.get("pace")?,
            prefix: f.get("prefix")?,
        })
    }
}

impl FromFields for Batching {
    fn from_fields(f: &Fields) -> PyResult<Self> {
        Ok(Batching {
            most: f.get("most")?,
            least: f.get("least")?,
            delay: f.get::<Option<f64>>("delay")?.unwrap_or(f64::INFINITY),
            speed: f.get("speed")?,
        })
    }
}

pub fn balancer(f: &Fields) -> PyResult<Balancer> {
    let name: String = f.get("balancer")?;
    Balancer::named(&name).ok_or_else(|| unknown("balancer", &name))
}

impl FromFields for FleetRules {
    fn from_fields(f: &Fields) -> PyResult<Self> {
        let scaling = match (f.optional("autoscaler")?, f.get::<Option<_>>("schedule")?) {
            (Some(autoscaler), _) => Scaling::Automatic(autoscaler),
            (None, Some(steps)) => Scaling::Scheduled(schedule(steps).into()),
            (None, None) => Scaling::Fixed,
        };
        Ok(FleetRules {
            replicas: f.get("replicas")?,
            balancer: balancer(f)?,
            balancer_count: f.get("balancer_count")?,
            paces: f.get("paces")?,
            scaling,
            places: f.get("places")?,
        })
    }
}

impl FromFields for AutoscalerRules {
    fn from_fields(f: &Fields) -> PyResult<Self> {
        let metric = match f.get::<String>("metric")?.as_str() {
            "utilization" => DemandMetric::Utilization,
            "concurrency" => DemandMetric::Concurrency,
            other => return Err(unknown("metric", other)),
        };
        Ok(AutoscalerRules {
            target: f.get("target")?,
            metric,
            least: f.get("least")?,
            most: f.get("most")?,
            every: f.get("every")?,
            window: f.get("window")?,
            startup: f.get("startup")?,
            cooldown: f.get("cooldown")?,
            tolerance: f.get("tolerance")?,
            age: f.get("age")?,
        })
    }
}

impl FromFields for Roster {
    fn from_fields(f: &Fields) -> PyResult<Self> {
        Ok(Roster { servers: schedule(f.get("servers")?).into(), interrupts: f.get("interrupts")? })
    }
}

impl FromFields for Demand {
    fn from_fields(f: &Fields) -> PyResult<Self> {
        Ok(Demand {
            station: f.get("station")?,
            service: f.optional("service")?,
            tokens: f.optional("tokens")?,
            patience: f.optional("patience")?,
            priority: f.get("priority")?,
            calls: f.optional("calls")?,
            may_be_blocked: f.get("may_be_blocked")?,
            places: f.get("places")?,
        })
    }
}

impl FromFields for Class {
    fn from_fields(f: &Fields) -> PyResult<Self> {
        Ok(Class { flow: f.part("flow")?, places: f.get("places")? })
    }
}

impl FromFields for Source {
    fn from_fields(f: &Fields) -> PyResult<Self> {
        Ok(match f.kind()?.as_str() {
            "arrivals" => Source::Arrivals(f.part("process")?),
            "users" => Source::Users { count: f.get("count")?, think: f.part("think")? },
            other => return Err(unknown("source", other)),
        })
    }
}

impl FromFields for Place {
    fn from_fields(f: &Fields) -> PyResult<Self> {
        Ok(Place {
            prefix: f.get("prefix")?,
            station: f.get("station")?,
            has_join: f.get("has_join")?,
            bits: f.get("bits")?,
            has_atoms: f.get("has_atoms")?,
            is_tallied: f.get("is_tallied")?,
        })
    }
}

impl FromFields for Flow {
    fn from_fields(f: &Fields) -> PyResult<Self> {
        Ok(match f.kind()?.as_str() {
            "visit" => Flow::Visit(f.get("demand")?),
            "series" => Flow::Series(f.parts("parts")?),
            "routes" => Flow::Routes {
                parts: f.parts("parts")?,
                entry: Choice::new(&f.get::<Vec<f64>>("entry")?),
                onward: f.get::<Vec<Vec<f64>>>("onward")?.iter().map(|r| Choice::new(r)).collect(),
            },
            "fork" => Flow::Fork(Fork {
                branches: f.parts("branches")?,
                wait_for: f.get("wait_for")?,
                rest: match f.get::<String>("rest")?.as_str() {
                    "run on" => Rest::RunOn,
                    "cancelled" => Rest::Cancelled,
                    "awaited" => Rest::Awaited,
                    other => return Err(unknown("rest of a fork", other)),
                },
            }),
            "retried" => {
                Flow::Retried { client: f.get("client")?, flow: Box::new(f.part("flow")?) }
            }
            "measured" => {
                Flow::Measured { places: f.get("places")?, flow: Box::new(f.part("flow")?) }
            }
            other => return Err(unknown("flow", other)),
        })
    }
}

impl FromFields for Branch<Flow> {
    fn from_fields(f: &Fields) -> PyResult<Self> {
        Ok(Branch { flow: f.part("flow")?, delay: f.get("delay")? })
    }
}
