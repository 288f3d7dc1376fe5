"""Just enough of a container engine to play our Dockerfile and Compose files, for root on Linux.

An image is this machine's own files under overlay layers, with the Python that `FROM` names taken
from conda-forge. A container is a process in a mount namespace of its own, changed into that root.
"""

import contextlib
import itertools
import os
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path

_PYTHON = "/opt/python"
_PATH = f"{_PYTHON}/bin:/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
_ENTER = """
import os, pwd, sys, warnings  # execvpe needs the last, which the user may not be able to read.
root, user, workdir, *command = sys.argv[1:]
os.chroot(root)
account = pwd.getpwnam(user)
os.setgroups([])
os.setgid(account.pw_gid)
os.setuid(account.pw_uid)
os.chdir(workdir)
os.execvpe(command[0], command, os.environ | {"HOME": account.pw_dir})
"""


@dataclass
class Image:
    layers: list[Path]
    """The topmost first."""
    environment: dict[str, str] = field(default_factory=lambda: {"PATH": _PATH})
    user: str = "root"
    workdir: str = "/"


class Engine:
    def __init__(self, store):
        self._store, self._numbers = store, itertools.count()

    def command(self, image, command, mounts=(), layer=None):
        """A command line that runs `command` in a new container. Its writes go to `layer`.

        Each mount is `(source, target, mode)`. The caller gives it `image.environment`.
        """
        layer, work, root = layer or self._folder(), self._folder(), self._folder()
        lower = ":".join(map(str, [*image.layers, "/"]))
        options = f"lowerdir={lower},upperdir={layer},workdir={work}"
        steps = [["mount", "-t", "overlay", "overlay", "-o", options, root]]
        steps += [["mount", "--rbind", place, f"{root}{place}"] for place in ("/dev", "/proc")]
        steps.append(["mount", "-t", "tmpfs", "tmpfs", f"{root}/tmp"])
        shared = [(file, file, "ro") for file in ("/etc/hosts", "/etc/resolv.conf")]
        for source, target, mode in [*shared, *mounts]:
            place = Path(f"{root}{target}")
            steps.append(["mkdir", "-p", place if Path(source).is_dir() else place.parent])
            steps += [["touch", place], ["mount", "--bind", "-o", mode, source, place]]
        enter = [sys.executable, "-I", "-c", _ENTER, root, image.user, image.workdir]
        steps.append(["exec", *enter, *command])
        script = " && ".join(shlex.join(map(str, step)) for step in steps)
        return ["unshare", "--mount", "sh", "-c", script]

    def build(self, checkout):
        """Carry out every line of the checkout's Dockerfile."""
        context, bases, stages = self._context(checkout), {}, {}
        for line in (checkout / "Dockerfile").read_text().splitlines():
            match line.split():
                case ["FROM", base, *alias]:
                    bases[base] = bases.get(base) or self._base(base)
                    image = stages[alias[-1] if alias else ""] = Image(list(bases[base].layers))
                case ["RUN", *_]:
                    self._step(image, ["sh", "-c", line.removeprefix("RUN ")])
                case ["COPY", ".", target]:
                    self._step(image, ["cp", "-r", "/mnt/.", target], [(context, "/mnt", "ro")])
                case ["COPY", stage, source, target]:
                    top = stages[stage.removeprefix("--from=")].layers
                    self._copy(image, top[: -len(image.layers)], source, target)
                case ["ENV", *pairs]:
                    for key, _, value in (pair.partition("=") for pair in pairs):
                        image.environment[key] = value.replace("$PATH", image.environment["PATH"])
                case ["USER", name]:
                    image.user = name
                case ["WORKDIR", folder]:
                    image.workdir = folder
                case [] | ["#" | "CMD", *_]:
                    pass
                case _:
                    raise NotImplementedError(line)
        return image

    def volume(self, image, target):
        """A new volume, which starts as the image's folder at `target`, owner included."""
        folder = self._folder()
        keep = Image(image.layers)
        self._step(keep, ["cp", "-a", f"{target}/.", "/mnt"], [(folder, "/mnt", "rw")])
        return folder

    def _folder(self):
        (folder := self._store / str(next(self._numbers))).mkdir(mode=0o755)
        return folder

    def _base(self, name):
        version = re.fullmatch(r"python:([\d.]+)-slim", name)[1]
        image, micromamba = Image([]), shutil.which("micromamba")
        create = ["create", "-qy", "-p", _PYTHON, "-c", "conda-forge", f"python={version}"]
        self._step(image, ["/mnt/micromamba", *create], [(micromamba, "/mnt/micromamba", "ro")])
        # The base image has no users of its own, and this machine may have the number that we want.
        self._step(image, ["sed", "-i", r"/:[0-9]\{4\}:/d", "/etc/passwd", "/etc/group"])
        return image

    def _step(self, image, command, mounts=()):
        """Run a command with this machine's package settings, and add its writes to the image."""
        layer = self._folder()
        inherited = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
        line = self.command(image, command, mounts, layer)
        subprocess.run(line, env=inherited | {"PIP_QUIET": "2"} | image.environment, check=True)
        image.layers = [layer, *image.layers]

    def _copy(self, image, layers, source, target):
        layer = self._folder()
        for found in (Path(f"{lower}{source}") for lower in reversed(layers)):
            if found.exists():
                shutil.copytree(found, f"{layer}{target}", symlinks=True, dirs_exist_ok=True)
        image.layers = [layer, *image.layers]

    def _context(self, checkout):
        """What `.dockerignore` lets through: nothing but the names after a `!`."""
        rules = [line for line in (checkout / ".dockerignore").read_text().splitlines() if line]
        rules = [rule for rule in rules if not rule.startswith("#")]
        assert rules[0] == "*"
        ignore = shutil.ignore_patterns(*(rule[3:] for rule in rules if rule.startswith("**/")))
        context = self._folder()
        for name in (rule[1:] for rule in rules if rule.startswith("!")):
            if (checkout / name).is_dir():
                shutil.copytree(checkout / name, context / name, ignore=ignore)
            else:
                shutil.copy(checkout / name, context)
        return context


@contextlib.contextmanager
def engine(store):
    """Layers are kept in memory, since an overlay may not lie on the files that it covers."""
    subprocess.run(["mount", "-t", "tmpfs", "tmpfs", store], check=True)
    try:
        yield Engine(store)
    finally:
        subprocess.run(["umount", "--lazy", store], check=True)
