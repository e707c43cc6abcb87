"""Simulated tables for the tests of reading, and a user who does as a refusal says."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest

import assessment
from assessment.inputs.reading import read_tables
from assessment.inputs.spec_files import Draft
from assessment.models.production.spec import ProductionSpec

YEARS = pd.RangeIndex(1996, 2020, name="year")
_LINE = re.compile(
    r'(?:reading\.(?:[\w-]+|"[^"]*"|\.)+|units) = (?:\[.*?"\]|\{.*?\}|"[^"]*"|0\.\d+)'
)


def series(seed, level, noise=0.2):
    """A rise and a fall that all fleets and surveys share, with noise of their own."""
    trend = np.interp(np.arange(len(YEARS)), [0, 10, len(YEARS)], [0.4, 1.5, 0.6])
    values = level * trend * np.random.default_rng(seed).lognormal(0, noise, len(YEARS))
    return pd.Series(values, YEARS).round(3)


def table(columns):
    return pd.DataFrame(columns, YEARS)


CATCH, SURVEY = series(1, 900), series(2, 40)
CV = pd.Series(np.random.default_rng(3).uniform(0.1, 0.35, len(YEARS)), YEARS).round(3)


def stock(landings=None, indices=None, **sections):
    data = {
        "landings": table({"catch": CATCH}) if landings is None else landings,
        "indices": table({"survey": SURVEY}) if indices is None else indices,
    }
    return assessment.make_model("production", data, **sections)


def read(landings=None, indices=None, **sections):
    """The tables of that stock by their keys, which is quicker than its model."""
    data = {
        "landings": table({"catch": CATCH}) if landings is None else landings,
        "indices": table({"survey": SURVEY}) if indices is None else indices,
    }
    spec = ProductionSpec(data=dict.fromkeys(data, "table"), **sections)
    return read_tables(data, spec, {}, Draft("spec.toml"))


def assert_same(found, expected):
    assert found.keys() == expected.keys()
    for key, own in found.items():
        pd.testing.assert_frame_equal(own.to_frame(), expected[key].to_frame())


def refusal_of(build, *arguments, **named):
    with pytest.raises(assessment.InputError) as refused:
        build(*arguments, **named)
    return str(refused.value)


def offered(message, *containing):
    """The lines of TOML in a message, as sections of a spec: those with any of these words."""
    lines = [own for own in _LINE.findall(message) if any(word in own for word in containing)]
    assert lines, message
    return tomllib.loads("\n".join(lines))
