"""Processing, `files` and the command give the same maps, numbers and warnings."""

import pytest
from support import cases
from support.ways import CommandRun, Run

from orometry.cli.parser import spell
from orometry.declarations import IDS, declared


@pytest.fixture(scope="module")
def inputs(tmp_path_factory, sample_dem):
    cases.write_inputs(folder := tmp_path_factory.mktemp("inputs"), sample_dem)
    return folder


def test_every_algorithm_has_a_case():
    assert {case.split()[0] for case in cases.CASES} == set(IDS)


@pytest.mark.parametrize("case", cases.CASES)
def test_the_three_agree(run, inputs, tmp_path_factory, case):
    algorithm, found = case.split()[0], []
    for way in (run, *(each(tmp_path_factory.mktemp("way")) for each in (Run, CommandRun))):
        results, warnings = way(algorithm, **cases.parameters(case, inputs)), way.log.warnings
        for each in sorted(declared(algorithm).parameters, key=lambda each: -len(each.name)):
            warnings = [warning.replace(spell(each.name), each.name) for warning in warnings]
        found.append(cases.digest(results, warnings))
    # QGIS's programs have another BLAS.
    assert cases.differences(found[1], found[0], 1e-6) == []
    assert cases.differences(found[2], found[0], 1e-6) == []
