import json
import tomllib
from dataclasses import FrozenInstanceError
from pathlib import Path

import jsonschema
import pytest
from stocks import ROOT, simulated_stock

import assessment
from assessment.inputs.spec_files import parse_settings

SPEC = "fits/sablefish.toml"


def priors(model):
    return {parameter.label: parameter.written for parameter in model.parameters}


def child(text):
    path = Path("elsewhere/deep/child.toml")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f'extends = "../../{SPEC}"\n{text}')
    return path


def test_extends_merges_key_by_key_with_paths_from_each_file(workspace):
    model = assessment.read_model(child("rule.upper = 0.9\npriors.total_sd.median = 0.2"))
    assert (model.spec.rule.lower, model.spec.rule.upper) == (0.4, 0.9)
    assert priors(model)["total_sd"] == {"dist": "lognormal", "median": 0.2, "sd_log": 1}
    assert model.data.landings[0] == pytest.approx(193.2 + 353.9)


def test_a_prior_that_names_its_dist_replaces_the_old_one_whole(workspace):
    model = assessment.read_model(child('priors.total_sd = { dist = "halfnormal", sd = 1 }'))
    assert priors(model)["total_sd"] == {"dist": "halfnormal", "sd": 1}


def test_the_prior_set_is_loaded_last_under_the_lines_beside_it(workspace):
    changes = {"priors.from": "priors/low_tune.toml", "priors.msy.mean": 3000}
    found = priors(assessment.read_model(child("priors.u_msy.sd = 0.02"), changes))
    assert found["u_msy"] == {"dist": "normal", "mean": 0.08, "sd": 0.02}
    assert found["msy"] == {"dist": "normal", "mean": 3000, "sd": 3400}


def test_without_removes_inherited_keys_and_those_of_the_prior_set(workspace):
    keys = '["priors.total_sd", "options.observation_share", "priors.msy", "priors.u_msy"]'
    spec = child(f'without = {keys}\noptions.errors = "separate"\npriors.r = 0.2')
    assert list(priors(assessment.read_model(spec)))[:4] == [
        "b0",
        "r",
        "initial_depletion",
        "process_sd",
    ]


def test_settings_are_toml_values_or_bare_words():
    settings = ["a.b=1e3", 'c="x=y"', "d=fox", "e=[1, 2]", "f={ g = true }", "h=data/my file.csv"]
    expected = {"a.b": 1000, "c": "x=y", "d": "fox", "e": [1, 2], "f": {"g": True}}
    assert parse_settings(settings) == expected | {"h": "data/my file.csv"}


def test_settings_for_one_prior_hold_in_any_order(workspace):
    changes = {"priors.total_sd.upper": 2, "priors.total_sd.dist": "uniform"}
    assert priors(assessment.read_model(SPEC, changes))["total_sd"] == {
        "dist": "uniform",
        "upper": 2,
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("titel = 'x'", r"child.toml, key titel: this key is unknown.* 'title'"),
        ("priors.umsy = 0.1", r"key priors.umsy: .* 'u_msy'"),
        ("options.b_msy_over_b0 = 0.4", "It belongs at priors.b_msy_over_b0"),
        ("priors.b_msy_over_b0 = 0.4", 'unused with options.shape = "schaefer"'),
        ("priors.process_sd = 0.1", 'unused with options.errors = "shared"'),
        (
            "options.errors = 'separate'",
            r"sablefish.toml, key options.observation_share: .* unused",
        ),
        ("priors.b0 = 1e5", r"key priors.b0: priors.msy is given too \(in priors/hi_tune.toml\)"),
        ("options.shape = 'shaefer'", "'schaefer', 'fox' or 'pella'"),
        ("model = 'prod'", "'production'"),
        ("rule.lower = 0.7", r"lower \(0.7\) is above upper \(0.6\)"),
        ("rule.surveys = ['strs']", "'strs_survey'"),
        ("decision.years = true", "key decision.years: True is not allowed"),
        ("decision.catches = [-1]", "greater than or equal to 0"),
        ("decision.catches = 100", "Write a list"),
        ("decision.harvest_rates = [8]", "less than or equal to 1"),
        ("decision = 3", "Write a table"),
        ("data.drop = ['trawl']", "landings cannot be dropped"),
        ("data.drop = ['trap', 'std_survey', 'strs_survey']", "every index is dropped"),
        ("priors.catchability.trp = 1", "'trp' names none.* 'trap'"),
        ("priors.depletion = { dist = 'halfnormal', sd = 1 }", "Add options.depletion_year"),
        ("options.depletion_year = 2000", "Add priors.depletion"),
        ("priors.from = 'none.toml'", "key priors.from: cannot read"),
        ("without = ['rule.lowr']", "rule.lowr is not inherited.* 'rule.lower'"),
        ("title = unquoted", "not valid TOML .*line 2"),
    ],
)
def test_a_bad_spec_is_refused_with_file_key_and_fix(workspace, text, message):
    with pytest.raises(assessment.InputError, match=message):
        assessment.read_model(child(text))


def test_a_cycle_of_extends_is_refused(tmp_path):
    (tmp_path / "a.toml").write_text('extends = "b.toml"')
    (tmp_path / "b.toml").write_text('extends = "a.toml"')
    with pytest.raises(assessment.InputError, match="cycle"):
        assessment.read_model(tmp_path / "a.toml")


def test_a_dropped_index_is_named_and_not_fitted(workspace):
    model = assessment.read_model(SPEC, {"data.drop": ["std_survey"]})
    assert model.data.index_names == ("trap", "strs_survey")
    assert "The index 'std_survey' is left out by data.drop." in model.describe()


def test_a_model_does_not_change_with_what_it_was_made_from():
    landings, indices, _ = simulated_stock(0)
    written = {"u_msy": {"dist": "beta", "mean": 0.1, "sd": 0.05}}
    model = assessment.production_model(landings, indices, priors=written)
    first_catch = landings.iloc[0, 0]
    landings.iloc[0, 0], written["u_msy"]["mean"] = 1, 0.9
    assert (model.data.landings[0], priors(model)["u_msy"]["mean"]) == (first_catch, 0.1)
    with pytest.raises(FrozenInstanceError):
        model.spec = None
    with pytest.raises(ValueError, match="read-only"):
        model.data.landings[0] = 1


def test_the_schema_takes_every_shipped_spec_and_refuses_slips(assess):
    validator = jsonschema.Draft202012Validator(json.loads(assess("schema").out))
    validator.check_schema(validator.schema)
    for path in [*ROOT.glob("fits/*.toml"), *ROOT.glob("tests/specs/*.toml")]:
        validator.validate(tomllib.loads(path.read_text()))
    for slip in (
        {"rule": {"uper": 1}},
        {"priors": {"msy": {"dist": "norml"}}},
        {"model": "growth", "rule": {}},
    ):
        assert not validator.is_valid(slip)
