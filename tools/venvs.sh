#!/usr/bin/env bash
# Make the two test environments, unless this very script has made them already.
# The first sees neither QGIS nor GDAL. The second sees the system's packages.
set -euo pipefail

core=$1 qgis=$2
if cmp -s "$0" "$qgis/.made-by"; then
    exit 0
fi

"$PYTHON" -m venv "$core"
"$core/bin/pip" install --quiet numpy scipy pytest pytest-xdist hypothesis xarray \
    'ruff==0.14.*' 'mypy==1.18.*'

"$PYTHON" -m venv --system-site-packages "$qgis"
# QGIS and GDAL are built against the system's numpy, so pip must leave it in place.
numpy=$("$PYTHON" -c 'import numpy; print(numpy.__version__)')
if "$PYTHON" -c 'from qgis.core import Qgis; raise SystemExit(Qgis.QGIS_VERSION_INT >= 33400)'; then
    plugin=('pytest-qgis==2.1.0' 'pytest<9')
else
    plugin=('pytest-qgis>=4.1.1')
fi
"$qgis/bin/pip" install --quiet "numpy==$numpy" "${plugin[@]}" pytest-xdist hypothesis \
    bandit distributed build markdown-it-py
# A system pytest satisfies pip without giving this environment the command.
[ -x "$qgis/bin/pytest" ] || "$qgis/bin/pip" install --quiet --ignore-installed --no-deps pytest
cp "$0" "$qgis/.made-by"
