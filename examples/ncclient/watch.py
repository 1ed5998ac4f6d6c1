"""Prints a node's notifications as they come: watch.py HOST"""

import sys

from node import connect

with connect(sys.argv[1]) as session:
    session.create_subscription()
    print("subscribed", flush=True)
    while True:
        print(session.take_notification().notification_xml, flush=True)
