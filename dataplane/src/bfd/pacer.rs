//! When a session's next periodic packet is due (RFC 5880 6.8.7).

use super::Micros;

/// Packets fall due on multiples of this where jitter allows, so that many sessions share a
/// wake-up and a system call.
const TICK: Micros = 1_000;

#[derive(Debug)]
pub struct Pacer {
    random: fastrand::Rng,
    last: Option<Micros>,
    interval: Option<u32>,
    due: Micros,
}

impl Pacer {
    pub fn new(first: Micros, random: fastrand::Rng) -> Self {
        Self {
            random,
            last: None,
            interval: None,
            due: first,
        }
    }

    /// When to send next; `None` while periodic packets are suspended.
    pub fn due(&self) -> Option<Micros> {
        self.interval.map(|_| self.due)
    }

    /// When the last packet was sent.
    pub fn last(&self) -> Option<Micros> {
        self.last
    }

    /// Takes a new interval at once, counting from the last packet.
    pub fn set_interval(&mut self, interval: Option<u32>, multiplier: u8, now: Micros) {
        if interval != self.interval {
            self.interval = interval;
            self.schedule(multiplier);
            self.due = self.due.max(now);
        }
    }

    pub fn sent(&mut self, multiplier: u8, now: Micros) {
        self.last = Some(now);
        self.schedule(multiplier);
    }

    fn schedule(&mut self, multiplier: u8) {
        let (Some(last), Some(interval)) = (self.last, self.interval.map(Micros::from)) else {
            return;
        };
        let earliest = last + (interval * 3).div_ceil(4);
        let latest = last
            + if multiplier == 1 {
                interval * 9 / 10
            } else {
                interval
            };
        let jittered = self.random.u64(earliest..=latest.max(earliest));
        let aligned = jittered - jittered % TICK;
        self.due = if aligned >= earliest {
            aligned
        } else {
            jittered
        };
    }
}
