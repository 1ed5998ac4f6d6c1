//! The links `source -- in` and `out -- sink`, the tables for End between them, and the generator.

use std::net::Ipv6Addr;
use std::process::Command;
use std::time::{Duration, Instant};
use std::{fs, thread};

use ipnet::Ipv6Net;
use segue_dataplane::io::{Link, packet};
use segue_dataplane::spec::{self, Behavior, Flavors, MAIN_TABLE, NextHop, Route, Sid};
use segue_dataplane::tables::Writer;
use segue_dataplane::wire::{Ipv6Header, ethernet, protocol, srh};
use zerocopy::IntoBytes;

use crate::Result;

pub const SID: Ipv6Addr = Ipv6Addr::new(0xfc00, 0, 1, 1, 0, 0, 0, 0);
const NEXT_SID: Ipv6Addr = Ipv6Addr::new(0xfc00, 0, 2, 1, 0, 0, 0, 0);
const GATEWAY: Ipv6Addr = Ipv6Addr::new(0xfe80, 0, 0, 0, 0, 0, 0, 9);

/// No interface has this address, so Linux drops frames to it at once.
const NOBODY: [u8; 6] = [2, 0, 0, 0, 0, 9];

const BURST: usize = 1024;
const BURSTS: usize = 20;

pub struct Bench {
    pub links: [Link; 2],
    pub tables: Writer,
    source: Link,
}

fn run(command: &str) -> Result {
    let mut words = command.split(' ');
    let status = Command::new(words.next().unwrap_or_default())
        .args(words)
        .status()?;
    if status.success() {
        Ok(())
    } else {
        Err(format!("{command}: {status}").into())
    }
}

fn link(name: &str, number: u8) -> Link {
    Link {
        ifindex: number.into(),
        name: name.into(),
        mac: [2, 0, 0, 0, 0, number],
        mtu: 1500,
        vlans: Vec::new(),
    }
}

impl Bench {
    pub fn new() -> Result<Self> {
        let [source, input, output, sink] = [("source", 2), ("in", 3), ("out", 4), ("sink", 5)]
            .map(|(name, number)| link(name, number));
        for setting in ["all/forwarding", "all/seg6_enabled", "default/seg6_enabled"] {
            fs::write(format!("/proc/sys/net/ipv6/conf/{setting}"), "1")?;
        }
        run("ip link set lo up")?;
        for pair in [[&source, &input], [&output, &sink]] {
            let [one, other] = pair.map(|end| {
                format!(
                    "name {0} index {1} address 02:00:00:00:00:0{1}",
                    end.name, end.ifindex
                )
            });
            run(&format!("ip link add {one} type veth peer {other}"))?;
            pair.iter()
                .try_for_each(|end| run(&format!("ip link set {} up", end.name)))?;
        }
        run(&format!(
            "ip neighbour add {GATEWAY} dev out lladdr 02:00:00:00:00:09"
        ))?;
        run(&format!("ip route add {NEXT_SID} via {GATEWAY} dev out"))?;
        run(&format!("ip route add blackhole {SID}"))?;
        let links = [input, output];
        Ok(Self {
            tables: tables(&links)?,
            links,
            source,
        })
    }

    pub fn generator_alone(&self) -> Result<f64> {
        self.generate(NOBODY, "in", None)
    }

    pub fn linux_end(&self) -> Result<f64> {
        run(&format!("ip address add {SID} dev lo nodad"))?;
        thread::sleep(Duration::from_millis(100));
        let nanoseconds = self.measure(None);
        run(&format!("ip address del {SID}/128 dev lo"))?;
        nanoseconds
    }

    /// Nanoseconds that this process, and `worker`, spend on a packet of the median burst.
    pub fn measure(&self, worker: Option<u32>) -> Result<f64> {
        self.generate(self.links[0].mac, "sink", worker)
    }

    fn generate(&self, mac: [u8; 6], arrival: &str, worker: Option<u32>) -> Result<f64> {
        let frame = frame(mac);
        let mut queue = packet::open(&self.source, 1)?.remove(0);
        let processes = [Some(std::process::id()), worker];
        let spent = || {
            processes
                .into_iter()
                .flatten()
                .map(processor_time)
                .sum::<Result<u64>>()
        };

        run(&format!("chrt --fifo --pid 1 {}", std::process::id()))?;
        let mut costs = Vec::new();
        for _ in 0..BURSTS {
            let before = spent()?;
            let (expected, start) = (received(arrival)? + BURST, Instant::now());
            queue.transmit(&[&frame[..]; BURST]);
            loop {
                thread::sleep(Duration::from_millis(3));
                match received(arrival)? {
                    count if count >= expected => break,
                    _ if start.elapsed().as_secs() > 2 => return Err("packets were lost".into()),
                    _ => {}
                }
            }
            costs.push(spent()? - before);
        }
        run(&format!("chrt --other --pid 0 {}", std::process::id()))?;
        costs.sort_unstable();
        Ok(costs[BURSTS / 2] as f64 / BURST as f64)
    }
}

fn tables(links: &[Link; 2]) -> Result<Writer> {
    let mut tables = Writer::create()?;
    for Link {
        ifindex,
        name,
        mac,
        mtu,
        ..
    } in links.clone()
    {
        tables.set_port(&spec::Port {
            ifindex,
            name,
            mac,
            mtu,
            up: true,
            ..Default::default()
        })?;
    }
    let next_hop = NextHop {
        ifindex: links[1].ifindex,
        gateway: Some(GATEWAY.into()),
        weight: 1,
    };
    tables.set_route(
        MAIN_TABLE,
        "fc00:0:2::/48".parse()?,
        &Route::Via(vec![next_hop]),
    )?;
    tables.set_neighbour(next_hop.ifindex, GATEWAY.into(), NOBODY)?;
    tables.set_sid(&Sid {
        prefix: Ipv6Net::new(SID, 64)?,
        block_length: 32,
        behavior: Behavior::End {
            flavors: Flavors::NONE,
        },
    })?;
    tables.publish();
    Ok(tables)
}

/// 158 octets: an SRH of two SIDs, and 64 octets of payload.
fn frame(mac: [u8; 6]) -> Vec<u8> {
    let source = Ipv6Addr::new(0x2001, 0xdb8, 0, 0, 0, 0, 0, 1).into();
    let header = Ipv6Header::new(
        source,
        SID.into(),
        protocol::ROUTING,
        64,
        srh::length(2) as u16 + 64,
    );
    let mut frame = [
        &mac,
        &[2, 0, 0, 0, 0, 2],
        &ethernet::IPV6.to_be_bytes()[..],
        header.as_bytes(),
    ]
    .concat();
    srh::write(
        &mut frame,
        protocol::NONE,
        &[SID.octets(), NEXT_SID.octets()],
    );
    frame.extend([0; 64]);
    frame
}

fn received(interface: &str) -> Result<usize> {
    let table = fs::read_to_string("/proc/self/net/dev")?;
    let row = table
        .lines()
        .find_map(|line| line.trim_start().strip_prefix(interface)?.strip_prefix(':'));
    Ok(row
        .and_then(|row| row.split_whitespace().nth(1))
        .ok_or("no such interface")?
        .parse()?)
}

fn processor_time(pid: u32) -> Result<u64> {
    let mut total = 0;
    for thread in fs::read_dir(format!("/proc/{pid}/task"))? {
        let statistics = fs::read_to_string(thread?.path().join("schedstat"))?;
        total += statistics
            .split(' ')
            .next()
            .unwrap_or_default()
            .parse::<u64>()?;
    }
    Ok(total)
}
