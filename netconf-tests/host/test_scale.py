"""Many routes. Run with `-s` to see the times."""

import time

import pytest

from lab import config

ROUTES = 100_000


@pytest.mark.soak
def test_a_hundred_thousand_static_routes_and_hooks(lab):
    node = lab.segue()
    lab.link((node, "east"), (lab.host("peer"), "west"))
    node.commit(
        config.interface("east", "2001:db8:1::1/64"),
        config.srv6("2001:db8:1::1"),
        config.tunnel(1, "2001:db8::9", "fc00::1"),
    )
    prefixes = [f"{n >> 16:x}:{n & 0xFFFF:x}::/48" for n in range(ROUTES)]
    hop = {"next_hop_address": "2001:db8:1::2"}
    routes = config.route("fc00::/16", via="2001:db8:1::2")
    protocol = routes["routing"]["control_plane_protocols"]["control_plane_protocol"]
    protocol["static_routes"]["ipv6"]["route"] += [
        {"destination_prefix": f"fd01:{prefix}", "next_hop": hop} for prefix in prefixes
    ]
    steering = [{"prefix": f"fd02:{it}", "color": 1, "endpoint": "2001:db8::9"} for it in prefixes]

    def installed():
        return node.run("ip", "-6", "route", "show", "table", "all", "proto", "83").stdout.count(
            "\n"
        )

    for what, edit, expected in [
        ("add the static routes", routes, ROUTES + 1),
        ("add the hooks", {"sr_policy": {"steering": steering}}, 2 * ROUTES + 1),
        ("add one route", config.route("fd03::/16", via="2001:db8:1::2"), 2 * ROUTES + 2),
        ("add an address", config.interface("east", "2001:db8:2::1/64"), 2 * ROUTES + 2),
        ("remove them all", {"routing": config.DELETE, "sr_policy": config.DELETE}, 0),
    ]:
        node.session.edit_config(target="candidate", config=config.document(edit))
        start = time.monotonic()
        node.session.commit()
        print(f"commit to {what}: {time.monotonic() - start:.3f} s")
        assert installed() == expected
