//! The node as a provider edge: two tenants with the same addresses, and the core to the east.

use segue_dataplane::pipeline::Verdict;
use segue_dataplane::spec::*;
use segue_dataplane::tables::{TableError, Writer};

use super::*;

/// The number of the choice that has only [`POLICY`].
pub const CHOICE: u64 = 7;
/// The node's addresses in every VPN.
pub const GATEWAYS: [&str; 2] = ["10.0.0.1", "2001:db8:a::ff"];
/// The prefixes of every VPN's remote site, to which the host packets go.
pub const REMOTE: [&str; 2] = ["10.2.0.0/16", "2001:db8:b::/48"];

#[derive(Clone, Copy)]
pub struct Tenant {
    pub port: u32,
    pub table: u32,
    /// Our End.DT46.
    pub sid: &'static str,
    /// The remote site's.
    pub service_sid: &'static str,
}

pub const RED: Tenant = Tenant {
    port: WEST,
    table: 100,
    sid: "fc00:0:3:a::",
    service_sid: "fc00:0:5:a::",
};
pub const BLUE: Tenant = Tenant {
    port: OPTICAL,
    table: 200,
    sid: "fc00:0:3:b::",
    service_sid: "fc00:0:5:b::",
};

pub fn service(sid: &str, choice: u64) -> ServiceRoute {
    ServiceRoute::new(Some(address(sid)), choice)
}

pub fn gateways(is_sole_host: bool) -> Vpn {
    let mut vpn = Vpn::default();
    vpn.addresses = GATEWAYS.map(|text| text.parse().unwrap()).into();
    vpn.is_sole_host = is_sole_host;
    vpn
}

impl Tenant {
    pub fn configure(self, writer: &mut Writer) -> Result<(), TableError> {
        let (mut wiring, table) = (Wiring::default(), self.table);
        (wiring.ipv4_table, wiring.ipv6_table) = (table, table);
        writer.set_wired_port(&port(self.port), &wiring)?;
        writer.set_vpn(table, &gateways(false))?;
        writer.set_sid(&sid(self.sid, Behavior::EndDt46 { table }))?;
        for (local, remote) in ["10.0.0.0/24", "2001:db8:a::/48"].into_iter().zip(REMOTE) {
            writer.set_route(table, net(local), &via(self.port))?;
            writer.set_service_route(table, net(remote), &service(self.service_sid, CHOICE))?;
        }
        Ok(())
    }

    /// A packet as it is on its way to the remote site, but for the flow label.
    pub fn tunnelled(self, packet: &[u8]) -> Vec<u8> {
        let segments = [SEGMENTS[0], SEGMENTS[1], self.service_sid];
        tunnel(NODE, &segments, 2, 64, packet)
    }

    /// A packet as it comes from there.
    pub fn arriving(self, packet: &[u8]) -> Vec<u8> {
        tunnel("2001:db8::5", &[self.sid], 0, 60, packet)
    }
}

impl Node {
    pub fn provider_edge() -> Self {
        let mut node = Self::new();
        node.commit(|writer| {
            writer.set_policy_choice(CHOICE, &PolicyChoice::new(vec![POLICY]))?;
            RED.configure(writer)?;
            BLUE.configure(writer)
        });
        node
    }

    /// The port by which the one packet that comes of this one leaves, and that packet.
    #[track_caller]
    pub fn pass(&mut self, ingress: u32, packet: &[u8]) -> (u32, Vec<u8>) {
        match &self.process_and_trace(arriving(ingress, packet))[..] {
            [(Verdict::Transmit { ifindex }, frame)] => (*ifindex, frame[14..].to_vec()),
            other => panic!("{other:02x?}"),
        }
    }

    /// The same for one that must leave in a tunnel to the east; less its flow label.
    #[track_caller]
    pub fn tunnel_of(&mut self, ingress: u32, packet: &[u8]) -> Vec<u8> {
        let (egress, sent) = self.pass(ingress, packet);
        assert_eq!(egress, EAST);
        unlabelled(&sent)
    }
}
