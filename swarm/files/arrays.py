"""Arrays from any file: NumPy's and SciPy's own formats, or a table."""

import zipfile
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from swarm.errors import InputError
from swarm.files.limits import MAX_NUMBERS
from swarm.files.tables import read_grid
from swarm.files.tables.columns import column_number
from swarm.files.tables.frames import read_frame
from swarm.files.tables.labelled import read_numbers
from swarm.files.tables.layout import lay_out
from swarm.files.tables.reading import Choices, Reading, Wanted
from swarm.files.tables.table import Table
from swarm.files.text import opened


def read_array(path: Path, wanted: Wanted, choices: Choices) -> tuple[Any, Reading]:
    """A NumPy array, or a SciPy sparse one if the file holds that, with what else was found."""
    if (array := load_binary(path)) is None:
        return read_numbers(_table(path, wanted, choices), wanted, choices)
    if array.ndim not in (1, 2):
        raise InputError(f"{path}: has {array.ndim} dimensions; save a vector or a matrix")
    if (
        max(array.shape if wanted.vector else array.shape[:1]) > wanted.limit.most
        and wanted.limit.binary
    ):
        raise wanted.limit.refusal(path)
    sparse = not isinstance(array, np.ndarray)
    if not sparse and (array.dtype.names or choices != Choices()):
        table = read_frame(array, wanted.limit)
        table.source = str(path)
        return read_numbers(table, wanted, choices)
    if choices != Choices():
        raise InputError(f"{path}: a sparse matrix is read whole; give only its path")
    summary = " x ".join(f"{length:,}" for length in array.shape)
    summary += f", sparse with {array.nnz:,} entries" if sparse else ""
    return array if sparse else np.array(array), Reading(str(path), summary)


def _table(path: Path, wanted: Wanted, choices: Choices) -> Table:
    grid = read_grid(
        path,
        wanted.limit,
        choices.sheet,
        wanted=wanted.name,
        vector=wanted.vector and choices.columns is None,
        decimal=choices.decimal,
    )
    names = [name for name in choices.columns or () if isinstance(name, str)]
    try:
        table = lay_out(
            replace(grid, doubts=[*grid.doubts]), choices.header, decimal=choices.decimal
        )
        for name in names:
            column_number(table, name)
    except InputError:
        if not names:
            raise
        # Numbers above the table, or among its heads, hid the header.
        table = lay_out(grid, choices.header, names, choices.decimal)
    return table


def load_binary(path: Path) -> Any:
    """What `numpy.save`, `numpy.savez` or `scipy.sparse.save_npz` wrote; else `None`."""
    with opened(path) as file:
        start = file.read(6)
    try:
        if start == b"\x93NUMPY":
            array = np.load(path, mmap_mode="r", allow_pickle=False)
        elif not start.startswith(b"PK") or (array := _load_archive(path)) is None:
            return None
    except InputError:
        raise
    except (
        ValueError,
        OSError,
        EOFError,
        KeyError,
        TypeError,
        MemoryError,
        NotImplementedError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(
            f"{path}: not an array of numbers that can be read ({error}); save it again"
        ) from None
    if max((array.size, *array.shape)) > MAX_NUMBERS:
        raise InputError(f"{path}: has more than the limit of {MAX_NUMBERS:,} numbers")
    return array


def _load_archive(path: Path) -> Any:
    if not zipfile.is_zipfile(path):
        return None
    with zipfile.ZipFile(path) as archive:
        parts = archive.infolist()
    if not parts or not all(part.filename.endswith(".npy") for part in parts):
        return None
    if max(part.file_size for part in parts) > 8 * MAX_NUMBERS + 1000:
        raise InputError(f"{path}: has more than the limit of {MAX_NUMBERS:,} numbers")
    with np.load(path, allow_pickle=False) as arrays:
        if len(arrays.files) == 1:
            return arrays[arrays.files[0]]
        if "format" not in arrays.files:
            raise InputError(f"{path}: holds {len(parts)} arrays; save one with numpy.save")
    from scipy import sparse

    matrix = sparse.load_npz(path)
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)  # SciPy's compiled code trusts the indices.
    return matrix
