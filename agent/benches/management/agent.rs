//! A Segue agent with one port and a route for the policies' SIDs, so that every commit reaches the
//! forwarding tables. The port's other end is in the same namespace, and sends it packets.

use std::fs::{self, File};
use std::net::{Ipv6Addr, UdpSocket};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::time::{Duration, Instant};
use std::{env, thread};

use anyhow::{Context, Result, bail, ensure};

use crate::requests::{self, ENDPOINT};
use crate::session::Login;

pub const STEERED: Ipv6Addr = Ipv6Addr::new(0x2001, 0xdb8, 0x99, 0, 0, 0, 0, 1);

const IN_NAMESPACE: &str = "SEGUE_BENCH_IN_NAMESPACE";
const PASSWORD: &str = "for the benchmark";
const PATIENCE: Duration = Duration::from_secs(120);

const LINKS: [&str; 6] = [
    "link set lo up",
    "link add port address 02:00:00:00:00:01 type veth peer name sender",
    "link set sender up",
    "address add 2001:db8:1::2/64 dev sender nodad",
    "neighbour add fe80::1 lladdr 02:00:00:00:00:01 dev sender",
    "route add 2001:db8:99::/48 via fe80::1 dev sender",
];
const NETWORK: &str = r#"
<interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces"><interface>
  <name>port</name><type xmlns:t="urn:ietf:params:xml:ns:yang:iana-if-type">t:ethernetCsmacd</type>
  <ipv6 xmlns="urn:ietf:params:xml:ns:yang:ietf-ip"><forwarding>true</forwarding>
    <neighbor><ip>fe80::4</ip><link-layer-address>02:00:00:00:00:04</link-layer-address></neighbor>
  </ipv6>
</interface></interfaces>
<routing xmlns="urn:ietf:params:xml:ns:yang:ietf-routing"><control-plane-protocols>
  <control-plane-protocol><type>static</type><name>static</name><static-routes>
    <ipv6 xmlns="urn:ietf:params:xml:ns:yang:ietf-ipv6-unicast-routing"><route>
      <destination-prefix>fc00::/16</destination-prefix>
      <next-hop><outgoing-interface>port</outgoing-interface><next-hop-address>fe80::4</next-hop-address></next-hop>
    </route></ipv6>
  </static-routes></control-plane-protocol>
</control-plane-protocols></routing>
<srv6 xmlns="urn:segue:yang:srv6"><source-address>2001:db8::3</source-address></srv6>"#;

/// Runs this program again in a new network namespace, and there makes the links.
pub fn enter_namespace() -> Result<()> {
    if env::var_os(IN_NAMESPACE).is_none() {
        let mut unshare = Command::new("unshare");
        unshare
            .args(["--map-root-user", "--net"])
            .arg(env::current_exe()?)
            .args(env::args_os().skip(1));
        return Err(unshare.env(IN_NAMESPACE, "1").exec()).context("cannot run unshare");
    }
    for line in LINKS {
        ensure!(
            Command::new("ip").args(line.split(' ')).status()?.success(),
            "`ip {line}` failed"
        );
    }
    Ok(())
}

pub struct Agent {
    pub login: Login,
    state_dir: PathBuf,
    process: Child,
}

impl Agent {
    pub fn start(folder: &Path) -> Result<Self> {
        let state_dir = folder.join(format!("management-{}", std::process::id()));
        fs::create_dir_all(&state_dir)?;
        fs::write(state_dir.join("admin-password"), PASSWORD)?;
        let login = Login {
            address: "127.0.0.1:8300".parse()?,
            user: "admin".into(),
            password: PASSWORD.into(),
        };
        Ok(Self {
            login,
            process: spawn(&state_dir)?,
            state_dir,
        })
    }

    pub fn pid(&self) -> u32 {
        self.process.id()
    }

    pub fn connect_to_network(&self) -> Result<()> {
        wait_for("the agent", || self.login.connect())?.commit(&requests::edit(NETWORK))
    }

    /// Steers [`STEERED`] into this policy.
    pub fn steer_into(&self, policy: u32) -> Result<()> {
        let steering = format!(
            "<prefix>2001:db8:99::/48</prefix><color>{policy}</color><endpoint>{ENDPOINT}</endpoint>"
        );
        let steering = requests::within_policies(&format!("<steering>{steering}</steering>"));
        self.login.connect()?.commit(&requests::edit(&steering))
    }

    /// From starting the process until the steered policy has counted a packet.
    pub fn time_cold_start(&mut self, steered: u32) -> Result<Duration> {
        self.stop()?;

        let sender = UdpSocket::bind("[2001:db8:1::2]:0")?;
        let start = Instant::now();
        self.process = spawn(&self.state_dir)?;
        let mut session = wait_for("the agent", || self.login.connect())?;
        wait_for("a forwarded packet", || {
            sender.send_to(b"probe", (STEERED, 9))?;
            let state = session.call(&requests::get_state(steered))?;
            ensure!(
                state.contains("<packets>") && !state.contains("<packets>0<"),
                "none yet: {state}"
            );
            Ok(start.elapsed())
        })
    }

    /// SIGTERM, so that the worker stops too.
    fn stop(&mut self) -> Result<()> {
        if self.process.try_wait()?.is_none() {
            Command::new("sh")
                .args(["-c", &format!("kill {}", self.pid())])
                .status()?;
        }
        Ok(self.process.wait().map(drop)?)
    }
}

impl Drop for Agent {
    fn drop(&mut self) {
        let _ = self.stop();
        let _ = fs::remove_dir_all(&self.state_dir);
    }
}

fn spawn(state_dir: &Path) -> Result<Child> {
    let log = File::create(state_dir.with_file_name("management.log"))?;
    let mut command = Command::new(env!("CARGO_BIN_EXE_segue"));
    Ok(command
        .args(["run", "--state-dir"])
        .arg(state_dir)
        .stderr(log)
        .spawn()?)
}

fn wait_for<T>(what: &str, mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
    let start = Instant::now();
    loop {
        match attempt() {
            Ok(value) => return Ok(value),
            Err(error) if start.elapsed() > PATIENCE => {
                bail!("gave up waiting for {what}: {error}")
            }
            Err(_) => thread::sleep(Duration::from_millis(2)),
        }
    }
}
