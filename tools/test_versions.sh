#!/usr/bin/env bash
# Installs the package into a new environment under build/, and runs a quick suite there.
#   oldest: this Python, with the lowest version of each dependency that pyproject.toml allows.
#   newest: the newest Python for which every dependency has a wheel, from conda-forge if
#           micromamba is installed, and else from the PATH.
# Further arguments go to pytest. `make test-oldest` and `make test-newest` put uv on the PATH.
set -euo pipefail
cd "$(dirname "$0")/.."
which=$1 folder=$PWD/build/$1
shift
unset PYTHONPATH
wheels=(--quiet --only-binary :all: --extra test)
suite=(
    tests/versions tests/testing tests/broker/mqtt tests/cli tests/compatibility tests/files
    tests/scenario tests/test_api.py
)

minor_of() { "$1" -c 'import sys; print(sys.version_info.minor)'; }

from_conda() { micromamba create --quiet --yes --prefix "$folder/python" -c conda-forge "$1" >&2; }

newest_python() {
    local own top minor
    own=$(minor_of python)
    top=$((own + 9))
    if command -v micromamba >/dev/null && from_conda python; then
        top=$(minor_of "$folder/python/bin/python")
    fi
    for ((minor = top; minor > own; minor--)); do
        [[ -d $folder/python ]] || command -v "python3.$minor" >/dev/null || continue
        if ! uv pip compile "${wheels[@]}" --python-version "3.$minor" pyproject.toml &>/dev/null; then
            echo "Not every dependency has a wheel for Python 3.$minor yet." >&2
        elif [[ ! -d $folder/python ]]; then
            command -v "python3.$minor" && return
        elif from_conda "python=3.$minor"; then
            echo "$folder/python/bin/python" && return
        fi
    done
    command -v python
}

rm -rf "$folder"
case $which in
    oldest) python=$(command -v python) resolution=lowest-direct ;;
    newest) python=$(newest_python) resolution=highest ;;
    *) echo "usage: $0 oldest|newest [pytest options]" >&2 && exit 2 ;;
esac
uv venv --quiet --python "$python" "$folder/venv"
export VIRTUAL_ENV=$folder/venv PATH=$folder/venv/bin:$PATH
uv pip install "${wheels[@]}" --resolution "$resolution" --requirements pyproject.toml
uv pip install --quiet --no-deps .
python --version
uv pip freeze --quiet | paste -sd ' '
python -m pytest --numprocesses auto --maxprocesses 4 -rfEs "${suite[@]}" "$@"
