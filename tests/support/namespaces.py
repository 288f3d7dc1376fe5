"""Test hosts on one machine: network namespaces, joined by a bridge in a namespace of its own."""

import contextlib
import os
import shutil
import subprocess

import pytest


def _ip(*arguments):
    subprocess.run(["ip", *arguments], check=True, capture_output=True)


@contextlib.contextmanager
def hosts(names, folder):
    """Yields `on(name, command)`: a command line that runs `command` on that host.

    Each host finds the others by name. Where the kernel allows, each has its own monotonic clock.
    """
    prefix = f"swarm{os.getpid()}-"
    switch, table = prefix + "switch", folder / "hosts"
    table.write_text("".join(f"10.77.0.{n} {name}\n" for n, name in enumerate(names, 1)))
    with contextlib.ExitStack() as stack:
        try:
            _ip("netns", "add", switch)
            stack.callback(_ip, "netns", "del", switch)
            _ip("-n", switch, "link", "add", "lan", "type", "bridge")
        except (OSError, subprocess.CalledProcessError):
            pytest.skip("making network namespaces needs iproute2 and root")
        _ip("-n", switch, "link", "set", "lan", "up")
        for number, name in enumerate(names, 1):
            host, port = prefix + name, f"port{number}"
            _ip("netns", "add", host)
            stack.callback(_ip, "netns", "del", host)
            _ip("-n", switch, "link", "add", port, "type", "veth", "peer", "eth0", "netns", host)
            _ip("-n", switch, "link", "set", port, "master", "lan", "up")
            _ip("-n", host, "address", "add", f"10.77.0.{number}/24", "dev", "eth0")
            for device in ("lo", "eth0"):
                _ip("-n", host, "link", "set", device, "up")
        skew = shutil.which("unshare") and not subprocess.call(
            ["unshare", "--time", "true"], stderr=subprocess.DEVNULL
        )

        def on(name, command, own_tmp=False):
            # `ip netns exec` gives the command its own mounts, so these stay with it.
            setup = 'mount --bind "$0" /etc/hosts'
            setup += " && mount -t tmpfs tmpfs /tmp" * own_tmp
            clock = ["unshare", "--time", f"--monotonic={1000 * names.index(name)}"] if skew else []
            shell = ["sh", "-c", f'{setup} && exec "$@"', str(table)]
            return ["ip", "netns", "exec", prefix + name, *shell, *clock, *command]

        yield on
