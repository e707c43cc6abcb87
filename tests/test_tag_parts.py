"""The tag likelihoods' parts and textbook estimators, against closed forms. Nothing is compiled."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from tagging import expected_counts, row_of, samples_model, table

import assessment
from assessment.inference.estimates import classical_table
from assessment.inputs.priors import Range
from assessment.inputs.spec_files import Draft
from assessment.models import unknowns
from assessment.models.parameters import parameter
from assessment.models.tags import counts


def textbook(model):
    return classical_table(model.classical(np.random.default_rng(0)))


def checks_at_truth(model):
    return {
        (row.check, row.target): row
        for row in model.checks(model.stock_from_priors(np.random.default_rng(0)))
    }


@pytest.mark.parametrize(
    "written",
    [
        {"dist": "normal", "mean": 0.3, "sd": 0.4},
        {"dist": "halfnormal", "sd": 0.4, "upper": 2},
        {"dist": "lognormal", "median": 0.3, "sd_log": 0.7},
        {"dist": "beta", "mean": 0.6, "sd": 0.3, "upper": 2},
        {"dist": "gamma", "shape": 2, "rate": 3},
        {"dist": "inverse_gamma", "shape": 3, "scale": 0.5},
        {"dist": "uniform", "lower": 0.05, "upper": 3},
        {"dist": "loguniform", "lower": 0.05, "upper": 3},
    ],
    ids=lambda written: written["dist"],
)
def test_a_prior_as_data_has_its_own_density(written):
    own, vector = (
        parameter("x", None, written, None, Range(), Draft("here"), ["x"]),
        unknowns.Unknowns(),
    )
    vector.add(own)
    rows = dict(zip(unknowns.ROWS, vector.arrays()["unknown_rows"], strict=True))
    values = np.linspace(0.1, 1.9, 7)
    np.testing.assert_allclose(unknowns.log_prior(values, rows, np), own.prior.log_density(values))


@given(st.integers(0, 1000), st.lists(st.floats(0.001, 0.2), min_size=1, max_size=5), st.booleans())
def test_a_chain_never_draws_more_than_its_trials(trials, shares, is_spread):
    first = np.zeros(len(shares), dtype=int)
    found = counts.expected(trials, np.tile(shares, (20, 1)), np, first)
    drawn = counts.draw(found, first, 5.0 if is_spread else None, np.random.default_rng(0))
    assert drawn.min() >= 0 and drawn.sum(axis=1).max() <= trials


@pytest.mark.parametrize("spread", [None, 4.0])
def test_drawn_chains_have_the_stated_mean_and_variance(spread):
    shares, first = np.array([0.1, 0.3, 0.05]), np.zeros(3, dtype=int)
    found = counts.expected(2000, np.tile(shares, (40_000, 1)), np, first)
    drawn = counts.draw(found, first, spread, np.random.default_rng(0))
    np.testing.assert_allclose(drawn.mean(axis=0), 2000 * shares, rtol=0.005)
    np.testing.assert_allclose(
        drawn.var(axis=0), 2000 * shares * (1 - shares) * (1 + (spread or 0)), rtol=0.04
    )


def test_marks_follow_deaths_shedding_and_removals():
    model = samples_model(
        (2005, 1, 1000, 300, 10, 400, 73),
        (2005, 2, 980, 500, 12, 900, 146),
        (2005, 3, 1200, 200, 6, 0, 36.5),
        (2006, 1, 50, 100, 1, 0, 0),
        header="year period marked examined recaptured catch days",
        priors={
            "abundance": 20_000,
            "natural_mortality": 0.3,
            "shedding": 0.2,
            "tag_survival": 0.9,
        },
    )
    fish, marks, expected = 20_000, 900, []
    for years, examined, catch, change in (
        (0.2, 300, 400, -20),
        (0.4, 500, 900, 0.9 * 220),
        (0.1, 200, 0, 0),
    ):
        fish, marks = fish * np.exp(-0.3 * years), marks * np.exp(-0.5 * years)
        expected.append(examined * marks / fish)
        fish, marks = fish - catch, marks + change
    np.testing.assert_allclose(expected_counts(model)["recaptures"], [*expected, 100 * 45 / 20_000])


def test_strata_add_up():
    model = samples_model(
        ("small", 99, 199, 9, 1.0, 150),
        ("large", 199, 99, 19, 4.0, 100),
        header="stratum marked examined recaptured mean_weight catch",
        priors={"abundance": {"small": 2000, "large": 1000}, "sampled_share": 0.5},
        rule={"harvest_rate": 0.1},
    )
    truth = assessment.simulate(model).truth
    totals = [
        row_of(truth, name, group="all")["value"]
        for name in ("abundance", "biomass", "exploitation_rate")
    ]
    assert totals == pytest.approx([3000, 6000, 250 / 3000])
    assert row_of(truth, "quota")["value"] == pytest.approx(1200)
    assert (
        row_of(textbook(model), "abundance", group="all", method="chapman")["estimate"]
        == 1999 + 999
    )


@pytest.mark.fires("strata_missing")
def test_a_missing_stratum_is_flagged():
    rows = [(2001, "a", 99, 99, 9), (2001, "b", 99, 99, 9), (2002, "a", 99, 99, 9)]
    model = samples_model(*rows, header="year stratum marked examined recaptured")
    assert checks_at_truth(model)["strata_missing", "b, 2002"].status == "warn"


@pytest.mark.parametrize(
    ("found", "status"),
    [
        ((20, 22, 18), "pass"),
        pytest.param((5, 20, 35), "warn", marks=pytest.mark.fires("equal_capture")),
    ],
)
def test_equal_capture(found, status):
    rows = [(period, 500, 1000, count) for period, count in enumerate(found)]
    check = checks_at_truth(samples_model(*rows, header="period marked examined recaptured"))[
        "equal_capture", "all"
    ]
    assert (check.status, check.value) == (status, pytest.approx(stats.chisquare(found).pvalue))


@pytest.mark.fires("size_selectivity")
def test_size_selectivity():
    lengths = table(
        "length marked recaptured examined",
        *[(50, 400, 5, 380), (55, 300, 15, 310), (60, 200, 25, 210), (65, 100, 25, 100)],
    )
    samples = table("marked examined recaptured", (1000, 1000, 70))
    found = checks_at_truth(
        assessment.make_model("mark_recapture", {"samples": samples, "lengths": lengths})
    )
    assert found["size_selectivity", "all: recaptured"].status == "warn"
    alike = found["size_selectivity", "all: examined"]
    by_fish = (np.repeat(lengths["length"], lengths[name]) for name in ("marked", "examined"))
    assert (alike.status, alike.value) == (
        "pass",
        pytest.approx(stats.ks_2samp(*by_fish).pvalue, abs=0.01),
    )


def test_the_station_variance_is_the_papers_equation_3():
    tags, fish = np.array([0, 7, 1, 0, 12, 3, 5, 2]), np.array([9, 21, 14, 8, 30, 11, 25, 12]) * 100
    tables = {
        "tag_returns": table(
            "fishery_tags fishery_fish survey_tags survey_fish",
            (400, 500_000, tags.sum(), fish.sum()),
        ),
        "stations": pd.DataFrame({"station": range(8), "survey_tags": tags, "survey_fish": fish}),
    }
    model = assessment.make_model("reporting_rate", tables)
    f, s, cov = 400 / 500_000, tags.sum() / fish.sum(), np.cov(fish, tags)
    variance = (
        f**2 / (8 * fish.mean() ** 2 * s**4) * (cov[0, 0] * s**2 + cov[1, 1] - 2 * cov[0, 1] * s)
    )
    found = textbook(model).set_index("method")
    assert found.loc["station_variance", "se"] == pytest.approx(np.sqrt(variance))
    assert found.loc["station_bootstrap", "lower"] < f / s < found.loc["station_bootstrap", "upper"]
    again = assessment.simulate(model).tables
    assert again["stations"]["survey_tags"].sum() == again["tag_returns"]["survey_tags"].item()


def test_double_marks_give_carliles_kind_of_limits():
    model = assessment.make_model(
        "reporting_rate", {"double_marks": table("seen returned", (200, 152))}
    )
    found, exact = textbook(model).iloc[0], stats.binomtest(152, 200).proportion_ci()
    assert list(found[["estimate", "lower", "upper"]]) == pytest.approx(
        [0.76, exact.low, exact.high]
    )


def test_a_pooled_rate_is_reported_over_recovered_tags():
    cells = table(
        "year area fishery_tags fishery_fish survey_tags survey_fish",
        *[
            (1, "a", 30, 9000, 2, 300),
            (1, "b", 10, 9000, 2, 300),
            (2, "a", 5, 9000, 2, 300),
            (2, "b", 55, 9000, 0, 0),
        ],
    )
    truth = assessment.simulate(
        assessment.make_model("reporting_rate", {"tag_returns": cells})
    ).truth
    rates = np.array(
        [
            row_of(truth, "reporting_rate", group=own.area, year=own.year)["value"]
            for own in cells.itertuples()
        ]
    )
    recovered = cells["fishery_tags"] / rates
    for group, year, members in (
        ("all", 1, [0, 1]),
        ("b", None, [1, 3]),
        ("all", None, [0, 1, 2, 3]),
    ):
        pooled = cells["fishery_tags"][members].sum() / recovered[members].sum()
        assert row_of(truth, "reporting_rate", group=group, year=year)["value"] == pytest.approx(
            pooled
        )


def test_a_tag_type_scales_its_own_returns():
    tables = {
        "returns": table(
            "year released recovered landings tag_type",
            (1, 1000, 9, 100, "Old"),
            (2, 1000, 9, 100, "new"),
        ),
        "tag_types": table(
            "released_old recovered_old released_new recovered_new", (100, 9, 100, 7)
        ),
    }
    priors = {"reporting_rate": 0.5, "biomass": 2000, "tag_type_ratio": 0.8}
    found = expected_counts(assessment.make_model("tag_biomass", tables, priors=priors))
    np.testing.assert_allclose(found["next_year_returns"], [25, 20])
    np.testing.assert_allclose(found["tag_type_trial"], 16 * 0.8 / 1.8)


@given(st.floats(1e-6, 1e6), st.permutations(range(3)))
def test_returns_depend_on_neither_the_unit_nor_the_order_of_rows(unit, order):
    rows = table(
        "year released recovered landings", (1, 900, 40, 310), (2, 700, 22, 280), (3, 800, 51, 300)
    )
    changed = rows.assign(landings=rows["landings"] * unit).iloc[list(order)]
    first, second = (
        textbook(
            assessment.make_model("tag_biomass", {"returns": own}, priors={"reporting_rate": 0.5})
        ).query("quantity == 'biomass'")
        for own in (rows, changed)
    )
    np.testing.assert_allclose(second["estimate"], unit * first["estimate"])


@pytest.mark.parametrize(
    ("key", "rows"),
    [
        ("double_marks", table("area seen returned", ("a", 50, 40), ("b", 50, 0))),
        (
            "tag_returns",
            table(
                "area fishery_tags fishery_fish survey_tags survey_fish",
                ("a", 800, 1e5, 10, 1000),
                ("b", 0, 1e5, 10, 1000),
            ),
        ),
    ],
)
def test_an_area_that_reports_nothing_lowers_the_pool(key, rows):
    model = assessment.make_model("reporting_rate", {key: rows}, priors={"reporting_area_sd": 1})
    logits = special.logit([0.8, 1e-6])
    drawn = {unknowns.FREE: special.expit([logits.mean()]), unknowns.NOISE: logits}
    rates = model.quantities({name: own[None, None] for name, own in drawn.items()})[
        "reporting_rate"
    ]
    np.testing.assert_allclose(rates.to_numpy().ravel(), [0.8, 1e-6, 0.4], rtol=1e-3)


def test_a_years_two_tag_types_are_one_textbook_estimate():
    tables = {
        "returns": table(
            "released recovered landings tag_type", (1000, 30, 100, "old"), (3000, 50, 100, "new")
        ),
        "tag_types": table("released_old recovered_old released_new recovered_new", (9, 1, 9, 1)),
    }
    model = assessment.make_model(
        "tag_biomass", tables, priors={"reporting_rate": 0.5, "tag_type_ratio": 0.6}
    )
    assert row_of(textbook(model), "biomass")["estimate"] == pytest.approx(
        0.5 * (1000 + 0.6 * 3000) * 100 / 80
    )


@pytest.mark.fires("first_year_absent")
def test_recoveries_that_skip_the_year_of_release_are_flagged():
    tables = {
        "releases": table("release_year released", (1, 900)),
        "recoveries": table("release_year year recovered", (1, 2, 40), (1, 3, 25)),
    }
    model = assessment.make_model("tag_recovery", tables, priors={"reporting_rate": 0.5})
    assert checks_at_truth(model)["first_year_absent", "recoveries"].status == "warn"
