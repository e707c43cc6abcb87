"""Compiled code on disk: damage is mended, and an unwritable cache stops nothing."""

import numpy as np
import pytest
from processes import finished, started

from assessment.caching import read_entry, write_entry
from assessment.dynamics.jit import kernel
from assessment.numba_cache import pytensor_checked

DAMAGE = {
    "emptied": lambda content: b"",
    "truncated": lambda content: content[: len(content) // 2],
    "garbled": lambda content: content[:-900] + bytes(100) + content[-800:],
}


def tripled(value):
    return 3 * value


def files_in(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


def test_any_changed_byte_or_another_entrys_file_is_noticed(tmp_path):
    rng, path = np.random.default_rng(1), tmp_path / "entry"
    write_entry(path, body := rng.bytes(200))
    whole = path.read_bytes()
    assert read_entry(path) == body
    assert read_entry(path.rename(tmp_path / "other")) is None
    for at in range(len(whole)):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 1 << rng.integers(8)]) + whole[at + 1 :])
        assert read_entry(path) is None


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_kernel_is_compiled_again(damage, tmp_path, monkeypatch):
    def is_loaded():
        compiled = kernel(tripled)
        assert compiled(2.5) == 7.5
        return bool(compiled.stats.cache_hits)

    monkeypatch.setenv("ASSESSMENT_CACHE", str(tmp_path))
    assert [is_loaded(), is_loaded()] == [False, True]
    (path,) = files_in(tmp_path)
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert [is_loaded(), is_loaded()] == [False, True]


def test_a_kernel_runs_where_no_cache_can_be_written(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("ASSESSMENT_CACHE", str(tmp_path / "file" / "cache"))
    assert kernel(tripled)(2) == 6


@pytest.mark.long
def test_damaged_files_of_pytensor_are_compiled_again(tmp_path, monkeypatch):
    import pytensor
    import pytensor.tensor as pt
    from pytensor.link.numba import cache

    def evaluated():
        vector = pt.dvector()
        with pytensor_checked():
            return pytensor.function([vector], pt.exp(vector).sum(), mode="NUMBA")(np.zeros(3))

    monkeypatch.setattr(cache, "NUMBA_CACHE_PATH", tmp_path)
    for damage in DAMAGE.values():
        assert evaluated() == 3
        assert any(read_entry(path) for path in files_in(tmp_path))
        for path in files_in(tmp_path):
            path.write_bytes(damage(path.read_bytes()))
    assert evaluated() == 3


@pytest.mark.long
def test_pytensor_compiles_where_there_is_no_home_to_write_in(tmp_path):
    (tmp_path / "file").touch()
    script = """
from assessment.numba_cache import pytensor_checked
with pytensor_checked():
    import pytensor, pytensor.tensor as pt
    x = pt.dscalar()
    print(pytensor.function([x], 2 * x, mode="NUMBA")(4))
"""
    process = started(script=script, HOME=tmp_path / "file", PYTENSOR_FLAGS="")
    assert finished(process) == (0, "8.0\n")
