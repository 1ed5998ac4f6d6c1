//! `segue run`: the agent.

use std::fs::DirBuilder;
use std::net::SocketAddr;
use std::num::NonZeroU8;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;

use anyhow::{Context, anyhow};
use segue_dataplane::supervisor::{self, Io};
use segue_datastore::file::Source;
use segue_datastore::{Datastore, Schema, Target};
use segue_netconf::{Limits, Notifier, Server};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use super::logging::LogArgs;
use super::state_dir::StateDirArg;
use crate::bgp::{Bgp, Inheritance};
use crate::device::Device;
use crate::metrics::{self, Metrics};
use crate::router::Router;
use crate::rules::SegueRules;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    state_dir: StateDirArg,
    /// Serve NETCONF over SSH here; may be repeated
    #[arg(long, value_name = "ADDR:PORT", default_value = "127.0.0.1:8300")]
    listen: Vec<SocketAddr>,
    /// Let these OpenSSH public keys in as admin
    #[arg(long, value_name = "FILE")]
    authorized_keys: Option<PathBuf>,
    /// Seed an empty store from this XML or JSON file
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Also serve the YANG modules in this folder; may be repeated
    #[arg(long, value_name = "DIR")]
    yang_dir: Vec<PathBuf>,
    /// Keep a startup datastore, and boot from it instead of from running
    #[arg(long)]
    distinct_startup: bool,
    /// Packet I/O: auto takes the fastest that is correct for each port
    #[arg(long, value_name = "auto|packet|xdp", default_value = "auto")]
    io: Io,
    /// Forwarding threads, one for each queue of a port
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u8).range(1..=16))]
    workers: u8,
    /// Serve Prometheus metrics here, to users who log in with HTTP Basic
    #[arg(long, value_name = "ADDR:PORT")]
    metrics: Option<SocketAddr>,
    #[command(flatten)]
    log: LogArgs,
    #[command(flatten)]
    limits: Limits,
    #[command(flatten)]
    metrics_limits: metrics::Limits,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    args.log.clone().run(|| run_agent(args))
}

fn run_agent(args: Args) -> anyhow::Result<ExitCode> {
    // From here on a signal waits for the clean stop below.
    let mut signals = Signals::new([SIGTERM, SIGINT])?;
    let state_dir = make_state_dir(&args.state_dir.path())?;
    let datastore = open_datastore(&args, &state_dir)?;
    let notifier = Notifier::new(&args.limits);
    let worker = supervisor::Options {
        state_dir: state_dir.clone(),
        io: args.io,
        workers: NonZeroU8::try_from(args.workers)?,
    };
    let running = datastore.snapshot(Target::Running);
    let mut inheritance = Inheritance::new(&state_dir);
    let router = Router::resume(
        worker,
        args.log.environment(),
        &running,
        notifier.clone(),
        |found| inheritance.claim(found),
    )
    // The paths may be what the tables have no room for, and must not fail the next start too.
    .inspect_err(|_| inheritance.renounce())?;
    let bgp =
        Bgp::start(router.clone(), &running, inheritance).inspect_err(|_| router.abandon())?;
    drop(running);

    let device = Device {
        router: router.clone(),
        bgp: bgp.clone(),
    };
    let server =
        serve(args, state_dir, datastore, device, notifier).inspect_err(|_| router.abandon())?;
    signals.forever().next();
    tracing::info!("stopping");
    drop(server);
    router.stop();
    bgp.stop();
    Ok(ExitCode::SUCCESS)
}

fn make_state_dir(path: &Path) -> anyhow::Result<PathBuf> {
    let made = DirBuilder::new().recursive(true).mode(0o700).create(path);
    made.and_then(|()| path.canonicalize()).with_context(|| {
        format!(
            "cannot use the state folder {}; name one of your own with --state-dir",
            path.display()
        )
    })
}

fn open_datastore(args: &Args, state_dir: &Path) -> anyhow::Result<Datastore> {
    let options = segue_datastore::Options {
        schema: Schema::load(&args.yang_dir)?,
        folder: state_dir.to_owned(),
        distinct_startup: args.distinct_startup,
    };
    Ok(Datastore::open(options, Box::new(SegueRules))?)
}

fn serve(
    args: Args,
    state_dir: PathBuf,
    mut datastore: Datastore,
    device: Device,
    notifier: Notifier,
) -> anyhow::Result<Server> {
    let metrics = args.metrics.map(Metrics::bind).transpose()?;
    datastore.set_backend(Box::new(device.bgp.clone()));
    if let Some(file) = &args.config {
        seed(&mut datastore, file)?;
    }
    let options = segue_netconf::Options {
        state_dir,
        listen: args.listen,
        authorized_keys: args.authorized_keys,
        limits: args.limits,
    };
    let server = Server::start(options, datastore, Arc::new(device), notifier)?;
    if let Some(metrics) = metrics {
        metrics.serve(server.gate(), args.metrics_limits)?;
    }
    Ok(server)
}

fn seed(datastore: &mut Datastore, file: &Path) -> anyhow::Result<()> {
    if !datastore.is_new() {
        tracing::info!(file = %file.display(), "the store is not empty, so --config is not used; `segue apply` changes it");
        return Ok(());
    }
    let config = Source::read(file)?.config(datastore.schema(), &SegueRules);
    let config = config.map_err(|faults| anyhow!("--config is not valid\n{faults}"))?;
    datastore
        .seed(config)
        .map_err(|faults| anyhow!("cannot commit {}: {}", file.display(), faults[0]))
}
