//! The fields of each part of a model. Python's `_simulation` writes them.

use std::sync::Arc;

use pyo3::prelude::*;
use sojourn_numerics::sampling::{Chain, Choice};
use sojourn_simulation::model::{Branch, ExtraTallies, FastPath, Kind, MachineRules, Model};
use sojourn_simulation::random::{Grid, Process, Sampler};
use sojourn_simulation::tallies::Bins;

use super::fields::{Fields, FromFields, unknown};
use super::system::balancer;
use crate::convert::schedule;

impl FromFields for Model {
    fn from_fields(f: &Fields) -> PyResult<Self> {
        let grid: Option<f64> = f.get("grid")?;
        let bins = Bins {
            bits: f.get("bits")?,
            floor: f.get("floor")?,
            doublings: f.get("doublings")?,
            atoms: grid.is_some(),
            tolerance: f.get("tolerance")?,
        };
        Ok(Model { kind: f.part("system")?, grid: Grid(grid), bins, block: f.get("block")? })
    }
}

impl FromFields for Kind {
    fn from_fields(f: &Fields) -> PyResult<Self> {
        let path = match f.kind()?.as_str() {
            "events" => {
                let system = FromFields::from_fields(f)?;
                return Ok(Kind::Events { system, regenerating: f.get("regenerating")? });
            }
            "fifo" => FastPath::Fifo {
                service: f.part("service")?,
                servers: f.get("servers")?,
                extra: ExtraTallies { counts: f.get("counts")?, responses: f.get("responses")? },
            },
            "fleet" => FastPath::Fleet {
                service: f.part("service")?,
                servers: f.get("servers")?,
                replicas: f.get("replicas")?,
                balancer: balancer(f)?,
            },
            "offered-wait" => FastPath::OfferedWait {
                service: f.part("service")?,
                servers: f.get("servers")?,
                capacity: f.get("capacity")?,
                patience: f.optional("patience")?,
            },
            "retrial" => FastPath::Retrial {
                service: f.part("service")?,
                servers: f.get("servers")?,
                delay: f.part("delay")?,
            },
            "line" => FastPath::Line {
                machines: f.parts("machines")?,
                machine_bits: f.get("machine_bits")?,
            },
            "fork-join" => FastPath::ForkJoin {
                branches: f.parts("branches")?,
                shared: f.optional("shared")?,
                branch_bits: f.get("branch_bits")?,
                tallied: f.get("tallied")?,
            },
            other => return Err(unknown("system", other)),
        };
        Ok(Kind::Recursion(f.part("arrivals")?, path))
    }
}

impl FromFields for MachineRules {
    fn from_fields(f: &Fields) -> PyResult<Self> {
        Ok(MachineRules {
            service: f.part("service")?,
            stream: f.get("stream")?,
            capacity: f.get::<Option<usize>>("capacity")?.unwrap_or(usize::MAX),
            prefix: f.get("prefix")?,
            is_tallied: f.get("is_tallied")?,
        })
    }
}

impl FromFields for Branch {
    fn from_fields(f: &Fields) -> PyResult<Self> {
        Ok(match f.kind()?.as_str() {
            "queue" => Branch::Queue(f.part("service")?),
            "series" => Branch::Series(f.parts("parts")?),
            "parallel" => Branch::Parallel(f.parts("parts")?),
            "jackson" => Branch::Jackson {
                services: f.parts("services")?,
                routes: f.get::<Vec<Vec<f64>>>("routes")?.iter().map(|r| Choice::new(r)).collect(),
            },
            other => return Err(unknown("branch", other)),
        })
    }
}

impl FromFields for Process {
    fn from_fields(f: &Fields) -> PyResult<Self> {
        Ok(match f.kind()?.as_str() {
            "renewal" => Process::Renewal(f.part("gaps")?),
            "periodic" => Process::Periodic(f.parts("gaps")?),
            "batch" => Process::Batch { gaps: f.part("gaps")?, size: f.get("size")? },
            "markov" => Process::Markov(
                chain(f)?,
                f.get::<Option<Vec<f64>>>("start")?.map(|start| Choice::new(&start)),
            ),
            "scheduled" => Process::Scheduled(schedule(f.get("rate")?).into()),
            other => return Err(unknown("arrival process", other)),
        })
    }
}

impl FromFields for Sampler {
    fn from_fields(f: &Fields) -> PyResult<Self> {
        Ok(match f.kind()?.as_str() {
            "constant" => Sampler::Constant(f.get("value")?),
            "gamma" => Sampler::Gamma { shape: f.get("shape")?, scale: f.get("scale")? },
            "lognormal" => Sampler::LogNormal { mu: f.get("mu")?, sigma: f.get("sigma")? },
            "weibull" => Sampler::Weibull { shape: f.get("shape")?, scale: f.get("scale")? },
            "pareto" => Sampler::Pareto { shape: f.get("shape")?, scale: f.get("scale")? },
            "uniform" => Sampler::Uniform { low: f.get("low")?, high: f.get("high")? },
            "samples" => Sampler::Samples(f.array("values")?.into()),
            "quantiles" => {
                Sampler::Quantiles { values: f.array("values")?.into(), reach: f.get("reach")? }
            }
            "mixture" => Sampler::Mixture(choice(f, "weights")?, f.parts("parts")?),
            "phases" => Sampler::Phases(choice(f, "start")?, chain(f)?),
            other => return Err(unknown("law", other)),
        })
    }
}

fn choice(f: &Fields, name: &str) -> PyResult<Choice> {
    Ok(Choice::new(&f.get::<Vec<f64>>(name)?))
}

fn chain(f: &Fields) -> PyResult<Arc<Chain>> {
    Ok(Arc::new(Chain::new(&f.get::<Vec<Vec<f64>>>("rates")?)))
}
