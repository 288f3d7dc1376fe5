"""Models in CPLEX's LP format, read by HiGHS, and the choice between that format and MPS."""

import re
import tempfile
from pathlib import Path

import highspy
import numpy as np
from scipy import sparse

from swarm.errors import InputError
from swarm.files.mps import LinearModel, read_mps
from swarm.files.spelling import quoted
from swarm.files.text import read_text

_COMMENT = re.compile(r"\\.*")
_OPENING = re.compile(r"\s*(min|max)(imi[sz]e|imum)?\b", re.IGNORECASE)
_UNSUPPORTED = re.compile(
    r"^[ \t]*(sos|pwl|lazy constraints|user cuts|general constraints)[ \t]*$", re.I | re.M
)
_STRAY = re.compile(r"[^\w\s:+\-<>=\[\]^*/!\"#$%&(),.;?@'`{}|~]|(?<![\w(\[,])\d+,\d+(?![\w,)\]])")


def read_model(path: Path) -> LinearModel:
    """An LP file if it opens as one or is named so, and otherwise an MPS file."""
    text = _COMMENT.sub("", read_text(path)).replace("\xa0", " ")
    if _OPENING.match(text) or path.suffix.lower() == ".lp":
        return _read_lp(path, text)
    return read_mps(path).model()


def _check(path: Path, text: str) -> None:
    """Refuse what HiGHS would misread, or would refuse without a line."""
    if not _OPENING.match(text):
        raise InputError(f"{path}: an LP file must open with `Minimize` or `Maximize`")
    for pattern, fault in (_UNSUPPORTED, "the section {} is not supported"), (_STRAY, "stray {}"):
        if found := pattern.search(text):
            line = text.count("\n", 0, found.start()) + 1
            raise InputError(f"{path}, line {line}: {fault.format(quoted(found[0].strip()))}")
    if text.split()[-1].lower() != "end":
        raise InputError(f"{path}: the last word is not `End`; the file may have been cut short")


def _read_lp(path: Path, text: str) -> LinearModel:
    _check(path, text)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    # HiGHS takes the British spellings for names of variables.
    text = _OPENING.sub(lambda found: found[1].lower() + " ", text, count=1)
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, "model.lp")).write_text(text + "\n", encoding="utf-8")
        status = highs.readModel(str(copy))
    model = highs.getModel()
    lp, curvature, count = model.lp_, model.hessian_, model.lp_.num_col_
    if status == highspy.HighsStatus.kError or not count:
        raise InputError(
            f"{path}: not a linear or quadratic model in CPLEX's LP format; each constraint needs "
            "linear terms on the left, then <=, >= or =, then one number"
        )
    kinds = np.array([int(kind) for kind in lp.integrality_] or [0] * count)
    if (semi := np.flatnonzero(kinds > 1)).size:
        name = quoted(lp.col_names_[semi[0]])
        raise InputError(f"{path}: {name} is semi-continuous, which is not supported")
    hessian, entries = sparse.csc_array((count, count)), lp.a_matrix_
    if curvature.dim_:
        triangle = sparse.csc_array((curvature.value_, curvature.index_, curvature.start_))
        triangle.resize((count, count))
        hessian = triangle + sparse.tril(triangle, -1).T
    parts = np.array(entries.value_), np.array(entries.index_, dtype=np.int32), entries.start_
    return LinearModel(
        columns=list(lp.col_names_),
        maximise=lp.sense_ == highspy.ObjSense.kMaximize,
        costs=np.array(lp.col_cost_),
        offset=lp.offset_,
        hessian=hessian,
        matrix=sparse.csc_array(parts, shape=(lp.num_row_, count)).tocsr(),
        low=np.array(lp.row_lower_),
        high=np.array(lp.row_upper_),
        lower=np.array(lp.col_lower_),
        upper=np.array(lp.col_upper_),
        integer=kinds == 1,
    )
