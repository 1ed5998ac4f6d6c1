"""A real gobgpd, driven over gRPC with the .proto files of its Debian package."""

import base64
import json
import subprocess
import sys
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import grpc
from google.protobuf import descriptor_pb2, descriptor_pool, json_format, message_factory

from lab import Namespace, wait_until
from lab.wait import DEADLINE

from . import messages as m

PROTOS = Path("/usr/share/gocode/src/github.com/osrg/gobgp/api")
IPV6_SR_POLICY = {"afi": 2, "safi": 73}

Json = dict[str, Any]


@cache
def api() -> Any:
    """The descriptors of gobgpd's API."""
    with TemporaryDirectory() as folder:
        output = Path(folder, "api")
        protoc = sys.executable, "-m", "grpc_tools.protoc", f"-I{PROTOS}", "--include_imports"
        subprocess.run(
            [*protoc, f"-o{output}", "gobgp.proto", "attribute.proto", "capability.proto"],
            check=True,
        )
        files = descriptor_pb2.FileDescriptorSet.FromString(output.read_bytes()).file
    pool = descriptor_pool.DescriptorPool()
    for file in files:
        pool.Add(file)
    return pool


def typed(name: str, **fields: Any) -> Json:
    return {"@type": f"type.googleapis.com/apipb.{name}", **fields}


def octets(value: bytes) -> str:
    return base64.b64encode(value).decode()


def segment_list(*sids: str) -> Json:
    segments = [typed("SegmentTypeB", flags={}, sid=octets(m.packed(sid))) for sid in sids]
    return typed("TunnelEncapSubTLVSRSegmentList", weight={"weight": 1}, segments=segments)


def preference(value: int) -> Json:
    return typed("TunnelEncapSubTLVSRPreference", preference=value)


def opaque(sub_tlv: bytes) -> Json:
    """A sub-TLV below 128 that gobgpd does not know."""
    return typed("TunnelEncapSubTLVUnknown", type=sub_tlv[0], value=octets(sub_tlv[2:]))


def path(color: int, endpoint: str, target: str, *sub_tlvs: Json, distinguisher: int = 1) -> Json:
    nlri = {"distinguisher": distinguisher, "color": color, "endpoint": octets(m.packed(endpoint))}
    route_target = typed(
        "IPv4AddressSpecificExtended", is_transitive=True, sub_type=2, address=target
    )
    attributes = [
        typed("OriginAttribute"),
        typed("NextHopAttribute", next_hop="2001:db8::1"),
        typed("ExtendedCommunitiesAttribute", communities=[route_target]),
        typed("TunnelEncapAttribute", tlvs=[{"type": 15, "tlvs": list(sub_tlvs)}]),
    ]
    return {
        "family": IPV6_SR_POLICY,
        "nlri": typed("SRPolicyNLRI", length=192, **nlri),
        "pattrs": attributes,
    }


class GoBgp:
    """A gobgpd with one neighbour. `settings` are those of its `neighbors.config`."""

    def __init__(
        self,
        node: Namespace,
        neighbor: str,
        router_id: str,
        asn: int = m.AS,
        passive: bool = False,
        **settings: Any,
    ) -> None:
        self.neighbor = neighbor
        settings = {name.replace("_", "-"): value for name, value in settings.items()}
        entry = {
            "config": {"neighbor-address": neighbor, "peer-as": m.AS} | settings,
            "transport": {"config": {"passive-mode": passive}},
            "afi-safis": [{"config": {"afi-safi-name": f"ipv{v}-srpolicy"}} for v in (4, 6)],
        }
        config = {"global": {"config": {"as": asn, "router-id": router_id}}, "neighbors": [entry]}
        file = node.folder / "gobgpd.json"
        file.write_text(json.dumps(config))
        address = f"unix://{node.folder}/gobgpd.sock"
        self.process = node.spawn(
            "gobgpd", "-t", "json", "-f", file, "--api-hosts", address, "--pprof-disable"
        )
        wait_until((node.folder / "gobgpd.sock").exists, "gobgpd to start")
        self.channel = node.cleanup.enter_context(grpc.insecure_channel(address))
        wait_until(lambda: self.state() not in (None, "IDLE"), "gobgpd to take connections")

    def call(self, name: str, **request: Any) -> list[Json]:
        """Calls a method of the API, and returns its replies."""
        method = api().FindMethodByName(f"apipb.GobgpApi.{name}")
        ask, reply = (
            message_factory.GetMessageClass(t) for t in (method.input_type, method.output_type)
        )
        stub = self.channel.unary_stream(
            f"/apipb.GobgpApi/{name}", ask.SerializeToString, reply.FromString
        )
        replies = stub(
            json_format.ParseDict(request, ask(), descriptor_pool=api()),
            timeout=DEADLINE,
            wait_for_ready=True,
        )
        return [
            json_format.MessageToDict(r, preserving_proto_field_name=True, descriptor_pool=api())
            for r in replies
        ]

    def state(self) -> str | None:
        peers = self.call("ListPeer")
        return peers[0]["peer"]["state"].get("session_state") if peers else None

    def announce(self, path: Json) -> None:
        self.call("AddPath", path=path)

    def withdraw(self, path: Json) -> None:
        self.call("DeletePath", path=path, family=IPV6_SR_POLICY)

    def accepted(self) -> list[Json]:
        """The paths in its main table that came from the neighbour."""
        replies = self.call("ListPath", family=IPV6_SR_POLICY)
        paths = (path for reply in replies for path in reply["destination"]["paths"])
        return [path for path in paths if path.get("neighbor_ip") == self.neighbor]
