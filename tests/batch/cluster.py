"""A Dask scheduler or worker on loopback: `cluster.py` or `cluster.py ADDRESS HIDDEN_FOLDER`. Prints its address."""

import asyncio
import os
import socket
import sys

LOOPBACK = "127.0.0.1"
OPTIONS = {"host": LOOPBACK, "dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}


def confine(hidden=None):
    """Ends this process before it can reach beyond loopback, or open a file of the client's."""

    def check(event, arguments):
        outward = (
            event in ("socket.connect", "socket.sendto")
            and arguments[0].family != socket.AF_UNIX
            and arguments[1][0] != LOOPBACK
        )
        if outward or (hidden and event == "open" and str(arguments[0]).startswith(hidden)):
            print(f"refused: {event} {arguments}", file=sys.stderr, flush=True)
            os._exit(3)

    sys.addaudithook(check)


async def serve(scheduler=None, hidden=None):
    confine(hidden)
    from distributed import Scheduler, Worker

    async with (
        Worker(scheduler, nthreads=1, **OPTIONS) if scheduler else Scheduler(port=0, **OPTIONS) as node
    ):
        print(node.address, flush=True)
        await node.finished()


if __name__ == "__main__":
    asyncio.run(serve(*sys.argv[1:]))
