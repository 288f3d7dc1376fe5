"""The build hook behind `make compiled`: adds modules compiled by mypyc to the wheel.

The packages lie under different folders of the repository, and mypyc needs them side by side. So
it works on a copy, which also keeps compiled modules from landing beside their source and hiding
it. `MYPYC_OPT_LEVEL=0` makes a quick build, for finding out whether a module compiles.
"""

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_SETUP = """
from mypyc.build import mypycify
from setuptools import setup

modules = mypycify({arguments!r}, opt_level={level!r}, group_name="swarmsplit")
setup(packages=[], ext_modules=modules)
"""
_MYPY_OPTIONS = ["--follow-imports=silent", "--no-warn-unused-ignores", "--no-warn-return-any"]
"""What does not keep a module from compiling is for `make check` to point out."""
_C_OPTIONS = "-DNDEBUG -fwrapv -ffp-contract=off"
"""Fused multiply-adds are off because they round otherwise than Python does."""


class MypycHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="swarm-mypyc-")
        copy = Path(self._scratch.name)
        for package in map(Path, self.build_config.packages):
            ignore = shutil.ignore_patterns("__pycache__")
            shutil.copytree(self.root / package, copy / package.name, ignore=ignore)
        sources = [f"{module.replace('.', '/')}.py" for module in self.config["modules"]]
        level = os.environ.get("MYPYC_OPT_LEVEL", "3")
        options = [f"--config-file={Path(self.root, 'pyproject.toml')}", *_MYPY_OPTIONS]
        setup = _SETUP.format(arguments=[*options, *sources], level=level)
        (copy / "setup.py").write_text(setup)
        flags = f"{os.environ.get('CFLAGS', '')} {_C_OPTIONS}"
        subprocess.run(
            [sys.executable, "setup.py", "--quiet", "build_ext", "--build-lib", "compiled"],
            cwd=copy,
            env=os.environ | {"CFLAGS": flags, "PYTHONPATH": ""},
            check=True,
        )
        compiled = copy / "compiled"
        for file in compiled.rglob(f"*{sysconfig.get_config_var('EXT_SUFFIX')}"):
            build_data["force_include"][str(file)] = file.relative_to(compiled).as_posix()
        build_data.update(infer_tag=True, pure_python=False)

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()
