"""Prints each SID with its status and its packet count: sids.py HOST"""

import sys

from node import connect

SRV6 = "urn:segue:yang:srv6"

with connect(sys.argv[1]) as session:
    data = session.get(filter=("subtree", f'<srv6 xmlns="{SRV6}"><sid/></srv6>')).data
for sid in data.iterfind("srv6/sid", {"": SRV6}):
    leaves = "address", "state/oper-status", "state/packets"
    print(*(sid.findtext(leaf, namespaces={"": SRV6}) for leaf in leaves))
