"""pylsl, confined to 127.0.0.1. Tests get it from here and nowhere else.

By default LSL looks for streams by multicast and broadcast. liblsl is native code, so the guard on
Python's sockets cannot see that. With this configuration it sends to 127.0.0.1 only. It has no
setting for the address on which an outlet listens, so outlets live briefly.
"""

import os
import secrets
import socket
import sys
from contextlib import ExitStack

PORTS = 16
CONFIG = """\
[ports]
IPv6 = disable
MulticastPort = {port}
BasePort = {base}
PortRange = {count}
AllowRandomPorts = 0
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
MachineAddresses = {{127.0.0.1}}
AddressesOverride = {{127.0.0.1}}
Interfaces = {{127.0.0.1}}
TTLOverride = 0
[lab]
KnownPeers = {{127.0.0.1}}
SessionID = {session}
[log]
level = 0
file = {log}
"""


def confined_pylsl(folder):
    """Also confines every process started from now on, through LSLAPICFG."""
    assert "pylsl" not in sys.modules, "pylsl was imported before it was confined"
    port, config, log = _free_ports(), folder / "lsl_api.cfg", folder / "lsl.log"
    session = secrets.token_hex(8)
    config.write_text(
        CONFIG.format(port=port, base=port + 2, count=PORTS - 2, session=session, log=log)
    )
    os.environ["LSLAPICFG"] = str(config)
    import pylsl

    # This reads the configuration and opens no socket. liblsl would fall back on its defaults.
    pylsl.StreamInfo(source_id="none")
    assert f"Configuration loaded from {config}" in log.read_text()
    return pylsl


def _free_ports():
    """LSL asks at every port of its range, so no other program may own one."""
    for _ in range(100):
        first = 20_000 + PORTS * secrets.randbelow(600)
        with ExitStack() as stack:
            try:
                for port in range(first, first + PORTS):
                    for kind in (socket.SOCK_STREAM, socket.SOCK_DGRAM):
                        stack.enter_context(socket.socket(type=kind)).bind(("127.0.0.1", port))
            except OSError:
                continue
            return first
    raise RuntimeError("no free range of ports")
