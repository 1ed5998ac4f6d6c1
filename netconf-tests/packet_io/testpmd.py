"""DPDK's testpmd, without huge pages or devices, as the other end of memif ports."""

import os
import subprocess
from pathlib import Path

from lab import Namespace
from lab import config as c

PROCESSORS = sorted(os.sched_getaffinity(0))


def start_testpmd(
    node: Namespace, memifs: list[str], *options: str, processor: int | None = None
) -> subprocess.Popen[bytes]:
    """Forwards once connected, and logs each port's rates every second to `testpmd.log`."""
    cores = ",".join(map(str, PROCESSORS if processor is None else [processor]))
    return node.spawn(
        *("stdbuf", "-oL", "dpdk-testpmd", "--no-huge", "--no-pci", "--no-shconf", "-m", "256"),
        *("--no-telemetry", f"--lcores=(0,1)@({cores})"),
        *(f"--vdev=net_memif{n},socket-abstract=no,{memif}" for n, memif in enumerate(memifs)),
        *("--", "--total-num-mbufs=16384", "--no-mlockall", "--stats-period=1", *options),
        # Makes it wait for its links. DPDK 22.11 can crash if a port connects while it is polled.
        "--no-lsc-interrupt",
        log="testpmd",
        env=os.environ | {"RUNTIME_DIRECTORY": str(node.folder)},
    )


def memif(socket: Path, number: int = 0) -> c.Part:
    """What makes an interface a memif port."""
    return {"memif": {"socket": str(socket), "id": number}}
