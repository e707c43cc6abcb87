"""A saved fit is read by the defaults that it was fitted with, whatever they have become."""

import json

import h5netcdf
import pytest
from stocks import ROOT, simulated_stock

import assessment
from assessment.inference.saving import content_of, fingerprint, rebuilt, stored_spec
from assessment.inputs.priors import lognormal
from assessment.models.production import priors
from assessment.studies.peeling import peeled

SAVED_FITS = sorted((ROOT / "tests" / "saved_fits").glob("*.nc"))


def written(model):
    return {parameter.label: parameter.written for parameter in model.parameters}


@pytest.fixture(scope="module")
def original():
    return assessment.fit(assessment.production_model(*simulated_stock(1)[:2]), mode_only=True)


@pytest.fixture
def saved(original, tmp_path):
    assessment.save_fit(original, tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


@pytest.fixture
def later_release(monkeypatch):
    usual = priors._defaults
    monkeypatch.setattr(
        priors, "_defaults", lambda *given: usual(*given) | {"u_msy": lognormal(0.3, 0.2)}
    )


@pytest.mark.parametrize("path", SAVED_FITS, ids=lambda path: path.stem)
def test_a_released_fit_has_the_priors_that_its_file_lists(path):
    with h5netcdf.File(path) as file:
        assert written(assessment.load_fit(path).model) == json.loads(file.attrs["priors"])


def test_a_changed_default_reaches_new_models_alone(original, saved, later_release):
    loaded = assessment.load_fit(saved).model
    new = assessment.production_model(*simulated_stock(1)[:2])
    assert written(loaded) == written(original.model) != written(new)
    assert fingerprint(loaded) != fingerprint(new) and content_of(loaded) != content_of(new)
    assert "priors.u_msy is lognormal(median 0.1" in loaded.describe_kept_defaults()[0]
    on_a_worker = rebuilt(stored_spec(loaded), loaded.tables, "worker")
    assert written(on_a_worker) == written(loaded)


def test_a_peel_keeps_a_changed_default_and_works_out_the_others(saved, later_release):
    loaded = assessment.load_fit(saved).model
    peel = written(peeled(loaded, 2000))
    assert peel["u_msy"] == lognormal(0.1, 0.7)
    assert peel["msy"]["median"] == pytest.approx(loaded.data.landings[:20].mean())


def test_a_fit_that_is_saved_again_keeps_its_defaults(original, saved, later_release):
    assessment.save_fit(assessment.load_fit(saved), saved)
    assert written(assessment.load_fit(saved).model) == written(original.model)


def test_an_edit_of_the_saved_defaults_is_noticed(saved):
    with h5netcdf.File(saved, "a") as file:
        file.attrs["defaults"] = file.attrs["defaults"].replace("0.7", "0.2")
    with pytest.raises(assessment.InputError, match="checksum"):
        assessment.load_fit(saved)
