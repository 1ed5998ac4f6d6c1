"""Merges a file into a node's configuration: commit.py HOST FILE"""

import sys
from pathlib import Path

from ncclient.operations import RPCError
from node import connect

host, file = sys.argv[1:]
with connect(host) as session, session.locked("candidate"):
    try:
        session.edit_config(target="candidate", config=Path(file).read_text())
        session.commit()
    except RPCError as error:
        sys.exit(f"refused: {error}")
print("committed")
