"""Keeps a process's Python sockets on this machine. Also runs a module under that guard:

python -m tests.loopback MODULE [ARGUMENT...]
"""

import runpy
import sys


def _refuse_other_hosts(event, arguments):
    if event in ("socket.connect", "socket.sendto"):
        address = arguments[1]
        if isinstance(address, tuple) and address[0] not in ("127.0.0.1", "localhost"):
            raise PermissionError(f"tests may reach 127.0.0.1 only, not {address[0]}")


def confine():
    sys.addaudithook(_refuse_other_hosts)


if __name__ == "__main__":
    confine()
    del sys.argv[0]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
