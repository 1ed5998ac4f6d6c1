//! The XDP program, assembled here so that building Segue needs no BPF compiler.

use super::claims::{Key, Scope};
use crate::spec::Mac;
use crate::sys::bpf::{Instruction, Map};

const R0: u8 = 0;
const R1: u8 = 1;
const R2: u8 = 2;
const R3: u8 = 3;
const CONTEXT: u8 = 6;
const FRAME: u8 = 7;
const END: u8 = 8;
const STACK: u8 = 10;

const WORD: u8 = 0x00;
const HALF: u8 = 0x08;
const BYTE: u8 = 0x10;

const STORE_VALUE: u8 = 0x62;
const STORE_REGISTER: u8 = 0x63;

const EQUAL: u8 = 0x15;
const NOT_EQUAL: u8 = 0x55;
const AT_LEAST: u8 = 0x35;

const MAP_LOOKUP_ELEM: i32 = 1;
const REDIRECT_MAP: i32 = 51;
const XDP_PASS: i32 = 2;

/// Where the [`Key`] is built, and its fields.
const KEY: i16 = -24;
const KEY_SCOPE: i16 = KEY + 4;
const KEY_ADDRESS: i16 = KEY + 8;

#[derive(Clone, Copy, PartialEq)]
enum Label {
    Untagged,
    Ipv4,
    LookUp,
    Redirect,
    Pass,
}

/// Redirects IP packets that are sent to `mac` and that `claims` says are ours.
pub fn assemble(mac: Mac, claims: &Map<Key>, sockets: &Map<u32>) -> Vec<Instruction> {
    let on_wire = |ethertype: i32| i32::from((ethertype as u16).to_be());
    let mut p = Assembler::default();
    p.copy(CONTEXT, R1);
    p.load(WORD, FRAME, CONTEXT, 0);
    p.load(WORD, END, CONTEXT, 4);
    p.require(18, Label::Pass);
    for (offset, pair) in [0, 2, 4].into_iter().zip(mac.as_chunks().0) {
        p.load(HALF, R1, FRAME, offset);
        p.jump_if(R1, NOT_EQUAL, u16::from_ne_bytes(*pair).into(), Label::Pass);
    }
    p.load(HALF, R2, FRAME, 12);
    p.jump_if(R2, NOT_EQUAL, on_wire(libc::ETH_P_8021Q), Label::Untagged);
    p.load(HALF, R2, FRAME, 16);
    p.add(FRAME, 4);

    p.label(Label::Untagged);
    p.jump_if(R2, EQUAL, on_wire(libc::ETH_P_IP), Label::Ipv4);
    p.jump_if(R2, NOT_EQUAL, on_wire(libc::ETH_P_IPV6), Label::Pass);
    p.require(14 + 40, Label::Pass);
    p.build_key(Scope::Ipv6, 14 + 24, 4);
    p.require(14 + 40 + 1, Label::LookUp);
    p.load(BYTE, R1, FRAME, 14 + 6);
    p.jump_if(R1, NOT_EQUAL, libc::IPPROTO_ICMPV6, Label::LookUp);
    p.load(BYTE, R1, FRAME, 14 + 40);
    p.jump_if(R1, AT_LEAST, 128, Label::LookUp);
    p.set_scope(Scope::Icmpv6Errors);
    p.look_up(claims);
    p.jump_if(R0, NOT_EQUAL, 0, Label::Redirect);
    p.set_scope(Scope::Ipv6);
    p.jump(Label::LookUp);

    p.label(Label::Ipv4);
    p.require(14 + 20, Label::Pass);
    p.build_key(Scope::Ipv4, 14 + 16, 1);

    p.label(Label::LookUp);
    p.look_up(claims);
    p.jump_if(R0, EQUAL, 0, Label::Pass);
    p.load(WORD, R1, R0, 0);
    p.jump_if(R1, EQUAL, false.into(), Label::Pass);

    p.label(Label::Redirect);
    p.set_map(R1, sockets.handle());
    p.load(WORD, R2, CONTEXT, 16);
    p.set(R3, XDP_PASS);
    p.call(REDIRECT_MAP);
    p.exit();

    p.label(Label::Pass);
    p.set(R0, XDP_PASS);
    p.exit();
    p.instructions
}

/// Jumps only go forwards, so each is patched when its label is reached.
#[derive(Default)]
struct Assembler {
    instructions: Vec<Instruction>,
    jumps: Vec<(usize, Label)>,
}

impl Assembler {
    fn emit(&mut self, code: u8, to: u8, from: u8, offset: i16, immediate: i32) {
        let registers = if cfg!(target_endian = "little") {
            from << 4 | to
        } else {
            to << 4 | from
        };
        self.instructions.push(Instruction {
            code,
            registers,
            offset,
            immediate,
        });
    }

    fn branch(&mut self, code: u8, left: u8, right: u8, immediate: i32, label: Label) {
        self.jumps.push((self.instructions.len(), label));
        self.emit(code, left, right, 0, immediate);
    }

    fn label(&mut self, label: Label) {
        for &(jump, _) in self.jumps.iter().filter(|(_, target)| *target == label) {
            self.instructions[jump].offset = (self.instructions.len() - jump - 1) as i16;
        }
    }

    fn set(&mut self, to: u8, value: i32) {
        self.emit(0xb7, to, 0, 0, value);
    }

    fn copy(&mut self, to: u8, from: u8) {
        self.emit(0xbf, to, from, 0, 0);
    }

    fn add(&mut self, to: u8, value: i32) {
        self.emit(0x07, to, 0, 0, value);
    }

    fn load(&mut self, size: u8, to: u8, base: u8, offset: i16) {
        self.emit(0x61 | size, to, base, offset, 0);
    }

    fn set_map(&mut self, to: u8, map: i32) {
        self.emit(0x18, to, 1, 0, map);
        self.emit(0, 0, 0, 0, 0);
    }

    fn call(&mut self, helper: i32) {
        self.emit(0x85, 0, 0, 0, helper);
    }

    fn exit(&mut self) {
        self.emit(0x95, 0, 0, 0, 0);
    }

    fn jump(&mut self, label: Label) {
        self.branch(0x05, 0, 0, 0, label);
    }

    fn jump_if(&mut self, register: u8, condition: u8, value: i32, label: Label) {
        self.branch(condition, register, 0, value, label);
    }

    /// Jumps to `label` if the frame is shorter than `len`.
    fn require(&mut self, len: i32, label: Label) {
        self.copy(R1, FRAME);
        self.add(R1, len);
        self.branch(0x2d, R1, END, 0, label);
    }

    /// Leaves in R0 the address of the key's value, or 0.
    fn look_up(&mut self, claims: &Map<Key>) {
        self.set_map(R1, claims.handle());
        self.copy(R2, STACK);
        self.add(R2, KEY.into());
        self.call(MAP_LOOKUP_ELEM);
    }

    fn set_scope(&mut self, scope: Scope) {
        self.emit(STORE_VALUE, STACK, 0, KEY_SCOPE, scope as i32);
    }

    /// Makes the key of an address of `words` words at `offset` in the frame.
    fn build_key(&mut self, scope: Scope, offset: i16, words: i16) {
        self.emit(STORE_VALUE, STACK, 0, KEY, 32 + 32 * i32::from(words));
        self.set_scope(scope);
        for word in 0..4 {
            match word < words {
                true => self.load(WORD, R1, FRAME, offset + 4 * word),
                false => self.set(R1, 0),
            }
            self.emit(STORE_REGISTER, STACK, R1, KEY_ADDRESS + 4 * word, 0);
        }
    }
}
