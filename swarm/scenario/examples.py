"""The scenarios that ship with the package."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent


def examples() -> dict[str, Path]:
    """Each example's file, by name."""
    installed = _PACKAGE / "_scenarios"
    folder = installed if installed.is_dir() else _PACKAGE.parent / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}
