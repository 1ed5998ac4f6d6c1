//! Tests against the real kernel, with `ip` as the witness and as the other program.

mod host;
mod monitor;
mod vpns;

use std::io::Write;
use std::process::{Command, Stdio};

use ipnet::IpNet;

/// Runs the calling test again in a network namespace of its own, with the veths `a`-`a-peer`
/// and `b`-`b-peer` down.
fn isolated(test: impl FnOnce()) {
    const MARK: &str = "SEGUE_TEST_ISOLATED";
    if std::env::var_os(MARK).is_some() {
        std::fs::write("/proc/sys/net/ipv6/conf/default/accept_dad", "0").unwrap();
        ip("link set lo up
            link add name a index 10 type veth peer name a-peer index 11
            link add name b index 20 type veth peer name b-peer index 21
            link set dev a-peer up
            link set dev b-peer up");
        return test();
    }
    let output = Command::new("unshare")
        .args(["--map-root-user", "--net"])
        .arg(std::env::current_exe().unwrap())
        .args(["--exact", std::thread::current().name().unwrap()])
        .env(MARK, "1")
        .output()
        .expect("unshare, from util-linux");
    let report = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(report.contains("1 passed"), "{report}");
}

/// Runs one `ip` command a line, and returns their output.
fn ip(commands: &str) -> String {
    let mut child = Command::new("ip")
        .args(["-batch", "-"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .expect("ip, from iproute2");
    writeln!(child.stdin.take().unwrap(), "{commands}").unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success(), "ip {commands}");
    String::from_utf8(output.stdout).unwrap()
}

fn net(text: &str) -> IpNet {
    text.parse().unwrap()
}
