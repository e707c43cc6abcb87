import json
import signal
from itertools import count
from pathlib import Path

import h5netcdf
import pandas as pd
import pytest
from folders import files
from hypothesis import given
from hypothesis import strategies as st
from stocks import ROOT, SABLEFISH

import assessment
from assessment.inference import machine_code
from assessment.inference.density import compiled
from assessment.storage import csv_bytes, write_files


@pytest.fixture
def saved(sablefish, tmp_path):
    assessment.save_fit(sablefish, tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


def test_a_fit_comes_back_whole(sablefish, sablefish_advice, saved):
    loaded = assessment.load_fit(saved)
    assert loaded.tree.equals(sablefish.tree)
    spec = sablefish.model.spec.model_copy(update={"sensitivity": None, "retrospective": None})
    assert (loaded.model.spec, loaded.runs) == (spec, sablefish.runs)
    pd.testing.assert_frame_equal(loaded.checks, sablefish.checks)
    pd.testing.assert_frame_equal(loaded.estimates, sablefish.estimates)
    pd.testing.assert_frame_equal(assessment.decide(loaded).decision, sablefish_advice.decision)


def test_arviz_opens_a_saved_fit(saved):
    import arviz as az

    tree = az.from_netcdf(saved)
    assert (tree.attrs["format_version"], tree.attrs["seed"]) == (2, 1)
    assert json.loads(tree.attrs["spec"])["priors"]["msy"]["mean"] == 3400
    assert str(ROOT) not in tree.attrs["spec"]
    assert list(az.summary(tree, var_names=["msy", "b_msy"]).index) == ["msy", "b_msy"]


@pytest.mark.parametrize(
    "path", sorted((ROOT / "tests" / "saved_fits").glob("*.nc")), ids=lambda path: path.stem
)
def test_a_fit_of_each_released_format_still_opens(path, tmp_path):
    fit = assessment.load_fit(path)
    stored = pd.read_csv(path.with_suffix(".csv"), dtype={"year": "Int64"})
    pd.testing.assert_frame_equal(fit.estimates, stored, rtol=1e-8)
    assessment.write_report(fit, tmp_path / "report.html")
    assert fit.model.spec.title in (tmp_path / "report.html").read_text()


def test_a_newer_format_is_refused(saved):
    with h5netcdf.File(saved, "a") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(assessment.InputError, match=r"format 99.*Upgrade"):
        assessment.load_fit(saved)


def test_one_changed_bit_is_noticed(sablefish, saved):
    raw = bytearray(saved.read_bytes())
    raw[raw.index(sablefish.posterior["msy"].to_numpy().tobytes()[:16]) + 6] ^= 1
    saved.write_bytes(raw)
    with pytest.raises(assessment.InputError, match=r"damaged.*checksum"):
        assessment.load_fit(saved)


def test_a_read_only_folder_is_refused_before_any_fitting(no_studies, assess, monkeypatch):
    def denied(**_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr("tempfile.TemporaryFile", denied)  # as root, no folder is read-only
    result = assess("fit", "fits/sablefish.toml")
    assert result.status == 2 and "cannot be written here (Permission denied)" in result.err


@pytest.mark.parametrize("length", [0, 100, 1_000_000])
def test_a_truncated_fit_is_refused(saved, length):
    saved.write_bytes(saved.read_bytes()[:length])
    with pytest.raises(assessment.InputError, match=r"fit\.nc: .*damaged"):
        assessment.load_fit(saved)


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "No space"), assessment.InputError)],
)
def test_a_write_that_stops_half_way_changes_nothing(tmp_path, monkeypatch, failure, raised):
    write_files(tmp_path, {"a": b"old", "b": b"old"})
    write_bytes = Path.write_bytes

    def fail_on_second(path, content):
        write_bytes(path, content[:2])
        if content == b"second":
            raise failure

    monkeypatch.setattr(Path, "write_bytes", fail_on_second)
    with pytest.raises(raised):
        write_files(tmp_path, {"a": b"first", "b": b"second"})
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {
        "a": b"old",
        "b": b"old",
    }


def test_ctrl_c_between_two_renames_waits_for_the_second(tmp_path, monkeypatch):
    replace = Path.replace

    def interrupted(path, target):
        replace(path, target)
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Path, "replace", interrupted)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        write_files(tmp_path, {"a": b"new", "b": b"new"})
    signal.signal(signal.SIGINT, previous)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {
        "a": b"new",
        "b": b"new",
    }


NAMES = st.sets(st.sampled_from(["fit.nc", "a.csv", "report.html", "in/b.png", "in/deep/c"]))


@given(old=NAMES, new=NAMES, stale=NAMES, failing=st.integers(0, 16))
def test_any_rename_may_fail_and_the_folder_is_whole(tmp_path_factory, old, new, stale, failing):
    folder, renames, replace = tmp_path_factory.mktemp("whole"), count(), Path.replace
    before, written = dict.fromkeys(old, b"old"), dict.fromkeys(new, b"new")
    write_files(folder, before)

    def unreliable(source, target):
        if next(renames) == failing:
            raise OSError(5, "Input/output error")
        replace(source, target)

    expected = {(f"superseded/1/{n}" if n in stale else n): b"old" for n in old} | written
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Path, "replace", unreliable)
        try:
            write_files(folder, written, supersede=old & stale)
        except assessment.InputError:
            expected = before
            assert next(renames) > failing
    assert files(folder) == expected


def test_csv_text_is_never_a_formula():
    table = pd.DataFrame({"group": ["=1+1", "a,b", None], "value": [-1.5, None, 2]})
    assert csv_bytes(table) == b'group,value\n\'=1+1,-1.5\n"a,b",\n,2\n'


def test_damaged_machine_code_is_never_loaded(tmp_path, monkeypatch):
    code = compiled(assessment.read_model(SABLEFISH).blueprint())
    monkeypatch.setenv("ASSESSMENT_CACHE", str(tmp_path))
    machine_code.write_cached("key", code)
    assert machine_code.read_cached("key") == code
    (tmp_path / "key").write_bytes((tmp_path / "key").read_bytes().replace(b"AAAA", b"AAAB", 1))
    assert machine_code.read_cached("key") is None


def test_compiled_code_is_shared_by_numbers_but_not_by_structures():
    def key(changes):
        return machine_code.cache_key(assessment.read_model(SABLEFISH, changes).blueprint())

    assert key({"priors.msy.sd": 900, "data.drop": ["trap"], "options.shape": "fox"}) == key({})
    assert key({"priors.u_msy": 0.08}) != key({})
