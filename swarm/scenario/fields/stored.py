"""The values of array fields."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from swarm.errors import InputError
from swarm.files.limits import MAX_NUMBERS
from swarm.files.tables.reading import Reading
from swarm.files.tables.table import Floats


class Labelled(list[Any]):
    """A field's list, with what else its table held. The scenario matches it to the others."""

    def __init__(self, values: Iterable[Any] = (), reading: Reading | None = None) -> None:
        super().__init__(values)
        self.reading = reading


class StoredMatrix:
    """A matrix that stays a NumPy array, or a SciPy sparse one if it came as that."""

    def __init__(self, data: Any, reading: Reading | None = None) -> None:
        self.data = data
        self.reading = reading

    @property
    def shape(self) -> tuple[int, int]:
        rows, columns = self.data.shape
        return int(rows), int(columns)

    @property
    def is_sparse(self) -> bool:
        return not isinstance(self.data, np.ndarray)

    def sparse(self) -> Any:
        """A `scipy.sparse.csr_array` of the caller's own."""
        from scipy.sparse import csr_array

        return csr_array(self.data, copy=self.is_sparse)

    def dense(self) -> Floats:
        """A NumPy array of the caller's own."""
        return densified(self.data) if self.is_sparse else np.array(self.data)

    def plain(self) -> Any:
        """As a scenario file would hold it: rows, or the entries of a sparse matrix."""
        if not self.is_sparse:
            return self.data.tolist()
        entries = self.data.tocoo()
        lists = {"rows": entries.row, "columns": entries.col, "values": entries.data}
        return {"shape": list(self.shape)} | {key: own.tolist() for key, own in lists.items()}

    def save(self, stem: Path) -> Path:
        """Write it exactly, in NumPy's or SciPy's format. Returns the file."""
        from scipy.sparse import save_npz

        file = stem.with_suffix(".npz" if self.is_sparse else ".npy")
        file.parent.mkdir(parents=True, exist_ok=True)
        (save_npz if self.is_sparse else np.save)(file, self.data)
        return file

    def tolist(self) -> Any:
        return self.dense().tolist()

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.asarray(self.dense(), dtype=dtype)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, row: int) -> Any:
        return (self.data[[row]].toarray()[0] if self.is_sparse else self.data[row]).tolist()

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self)))

    def __eq__(self, other: object) -> bool:
        if isinstance(other, StoredMatrix):
            return self.shape == other.shape and not (self.sparse() != other.sparse()).nnz
        return isinstance(other, list) and len(other) == len(self) and other == self.tolist()

    def __repr__(self) -> str:
        return f"StoredMatrix({self.data!r})"


def densified(matrix: Any) -> Floats:
    if np.prod(matrix.shape, dtype=float) > MAX_NUMBERS:
        raise InputError(f"with its zeros, has more than the limit of {MAX_NUMBERS:,} numbers")
    dense: Floats = matrix.toarray()
    return dense
