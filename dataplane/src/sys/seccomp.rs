//! Forbidding system calls.

use std::io;

use libc::{BPF_ABS, BPF_JEQ, BPF_JGE, BPF_JMP, BPF_K, BPF_LD, BPF_RET, BPF_W, c_long};

use super::check;
use super::socket::instruction;

/// This processor's `AUDIT_ARCH`, where we know it.
const ARCHITECTURE: Option<u32> = if cfg!(target_arch = "x86_64") {
    Some(0xc000_003e)
} else if cfg!(target_arch = "aarch64") {
    Some(0xc000_00b7)
} else {
    None
};

/// Calls from here up belong to x86's x32 interface, which would be a way round the list.
const FOREIGN_CALLS: u32 = 0x4000_0000;

/// Makes `calls` fail with EPERM in this thread and in those that it starts.
pub fn forbid(calls: &[c_long]) -> io::Result<()> {
    let architecture = ARCHITECTURE.ok_or(io::ErrorKind::Unsupported)?;
    let load = |offset| instruction(BPF_LD | BPF_W | BPF_ABS, offset, 0, 0);
    let refuse = instruction(
        BPF_RET | BPF_K,
        libc::SECCOMP_RET_ERRNO | libc::EPERM as u32,
        0,
        0,
    );
    let mut program = vec![
        load(4),
        instruction(BPF_JMP | BPF_JEQ | BPF_K, architecture, 1, 0),
        refuse,
        load(0),
        instruction(BPF_JMP | BPF_JGE | BPF_K, FOREIGN_CALLS, 0, 1),
        refuse,
    ];
    for &call in calls {
        program.extend([
            instruction(BPF_JMP | BPF_JEQ | BPF_K, call as u32, 0, 1),
            refuse,
        ]);
    }
    program.push(instruction(BPF_RET | BPF_K, libc::SECCOMP_RET_ALLOW, 0, 0));

    let program = libc::sock_fprog {
        len: program.len() as u16,
        filter: program.as_mut_ptr(),
    };
    let mode = libc::c_ulong::from(libc::SECCOMP_MODE_FILTER);
    // SAFETY: the kernel copies the program, which is as long as `len` says.
    check(unsafe { libc::prctl(libc::PR_SET_SECCOMP, mode, &program) }).map(drop)
}
