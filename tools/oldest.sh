#!/usr/bin/env bash
# Make the oldest stack that QGIS's installers ship, unless this very script has made it already.
set -euo pipefail

prefix=$1
if cmp -s "$0" "$prefix/.made-by"; then
    exit 0
fi
if ! command -v micromamba >/dev/null; then
    echo "make test-oldest needs micromamba, which is not on the PATH. Install it, and run" \
        "this again. make test does without it." >&2
    exit 1
fi

rm -rf "$prefix"
micromamba create --yes --quiet --prefix "$prefix" --channel conda-forge \
    python=3.9 gdal=3.3.2 numpy=1.20 pip
"$prefix/bin/python" -m pip install --quiet numpy==1.20.1 scipy==1.5.4 matplotlib==3.3.3 \
    pytest pytest-xdist hypothesis 'xarray==0.20.*' 'pandas==1.3.*'
cp "$0" "$prefix/.made-by"
