"""SPiCT's input in each of its forms, simulated. R itself wrote the files of spict-saved-by-r."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from imports import CASES, edited, run_import
from pytest import approx

from assessment import InputError
from assessment.inputs.importers.imported import Imported
from assessment.inputs.importers.spict_data import Observations, SpictData, add_observations

SAVED = {path.name: path.read_bytes() for path in (CASES / "spict-saved-by-r").iterdir()}
SCRIPT = """library(spict)  # simulated
years = 2001:2006
inp <- list(timeC = years,
            obsC = c(1, 2, 3, 4, 3, 2) * 1e1)
inp$obsC[3] <- NA; inp$obsI <- list()
inp$obsI[[1]] <- c(9, 8, 6, 5)
c(4, 3, 2) -> inp$obsI[[2]]
inp[["timeI"]] <- list(years[-(1:2)] + 1/4, c(2002.5, 2004.75, 2007.5))
show <- function(x, ...) { inp <- NULL; plot(x[, 1]) }
if (interactive()) print(inp) else
  cat("inp <- 'no'")
inp <- spict::check.inp(inp)
middle <- years[years<2005 & years>2002]
fit <- fit.spict(inp)
"""
WIDE = """timeC,obsC,timeI1,obsI1,timeI2,obsI2
2001,10,2003.25,9,2002.5,4
2002,20,2004.25,8,2004.75,3
2003,NA,2005.25,6,2007.5,2
2004,40,2006.25,5,NA,NA
2005,30,NA,NA,NA,NA
2006,20,NA,NA,NA,NA
"""
LONG = '## simulated, with "quotes"\n"time_start","time_end","fleet","obs","stdevfac"\n'
LONG += "## 2000,2001,1,99,1\n" + "".join(
    f"{start},{start + length},{fleet},{value},1\n"
    for fleet, length, rows in (
        (1, 1, {2001: 10, 2002: 20, 2004: 40, 2005: 30, 2006: 20}),
        (2, 0.5, {2003: 9, 2004: 8, 2005: 6, 2006: 5}),
        (3, 0, {2002.5: 4, 2004.75: 3, 2007.5: 2}),
    )
    for start, value in rows.items()
)
AS_JSON = {"obsC": [10, 20, "NA", 40, 30, 20], "timeC": list(range(2001, 2007))} | {
    "obsI": [[9, 8, 6, 5], [4, 3, 2]],
    "timeI": [[2003.25, 2004.25, 2005.25, 2006.25], [2002.5, 2004.75, 2007.5]],
}
ASPIC = """ASPIC-V7
# simulated
"Some stock"
FIT 102
FOX YLD SSE
3 2
0 30000
1d-8 3d-8 1d-4
8 6 24
1234
B1K 0.8 1 0.1 2 penalty 0
MSY 20 1 1 900
Fmsy 0.2 1 0.01 2
q 0.1 1 1 0.001 9
q 0.1 1 1 0.001 9
DATA
"Trawl"
CE
2001 2 1.0E+01
2002 -1 20
2003 10 30
"Acoustic"
B2
2001 300
2002 -1
2003 200
"""
SIMPLE = "inp <- list(obsC = c(10, 20, 30, 20), timeC = 2001:2004, obsI = 4:1, timeI = 2001:2004)\n"


@pytest.fixture
def spict(tmp_path):
    return lambda text, name="input.txt": run_import("spict", {name: text}, tmp_path)


@pytest.mark.parametrize(
    "files",
    [
        *({name: SAVED[name]} for name in ("inp.rds", "fit.rds", "dput.txt", "dump.R")),
        {"run.R": SCRIPT},
        {"inp.json": json.dumps(AS_JSON)},
        {"data.txt": LONG},
        {"data.csv": WIDE},
        {"data.txt": WIDE.replace(",", " ")},
        {"data.csv": "year,catch,year.index1,index1,year.index2,index2" + WIDE[WIDE.index("\n") :]},
        {
            "catch.csv": "Year;Landings (t)\n2001;10,0\n2002;20\n2004;40\n2005;30\n2006;20\n",
            "a.csv": "time,survey\n2003.25,9\n2004.25,8\n2005.25,6\n2006.25,5\n",
            "b.csv": "timeI,obsI\n2002.5,4\n2004.75,3\n2007.5,2\n",
        },
    ],
)
def test_every_form_gives_the_same_stock(files, tmp_path):
    data = run_import("spict", files, tmp_path).model.data
    assert data.landings.tolist() == [10, 20, 0, 40, 30, 20]
    assert data.years[data.is_unknown].tolist() == [2003]
    assert data.indices[data.observed].tolist() == [9, 8, 6, 5, 4, 3, 2]
    times = data.index_years[data.observed[0]] + data.observed_timing
    assert times.tolist() == [2003.25, 2004.25, 2005.25, 2006.25, 2002.5, 2004.75, 2007.5]


def test_a_workspace_with_several_stocks(tmp_path):
    files = {"stocks.RData": SAVED["stocks.RData"]}
    with pytest.raises(InputError, match=r"--stock.*north, south"):
        run_import("spict", files, tmp_path)
    result = run_import("spict", files, tmp_path, stock="north")
    assert result.spec["units"] == "kt" and list(result.spec["priors"]) == ["r"]


@pytest.mark.parametrize(
    ("lines", "options", "priors"),
    [
        ("inp$priors$logK <- c(log(300), 0.5)", {}, {"b0": (300, 0.5)}),
        ("inp$priors$logm <- c(log(25), 0.5, 1)", {}, {"msy": (25, 0.5)}),
        ("inp$priors$logr <- c(log(0.3), 0.5, 0)", {}, {}),
        ("inp$priors$logbkfrac <- c(log(0.5), 0.2, 1)", {}, {"initial_depletion": (0.5, 0.2)}),
        ("inp$ini$logn <- 0.001; inp$phases$logn <- -1", {"shape": "fox"}, {}),
        ("inp$priors$logn <- c(log(3), 1e-3)", {"shape": "pella"}, {"b_msy_over_b0": 0.5774}),
        ("inp$ini$logsdb <- log(0.1); inp$phases$logsdb <- -1", {}, {"process_sd": 0.1}),
        (
            "inp$priors$logBBmsy <- c(log(0.8), 0.2, 1, 2003)",
            {"depletion_year": 2003},
            {"depletion": (0.4, 0.2)},
        ),
    ],
)
def test_priors_are_carried_over(lines, options, priors, spict):
    spec = spict(SIMPLE + lines).spec
    written = {
        name: (prior["median"], prior["sd_log"]) if isinstance(prior, dict) else prior
        for name, prior in spec.get("priors", {}).items()
    }
    assert (spec.get("options", {}), written) == (options, priors)


def test_settings_with_no_counterpart_are_named(spict):
    lines = "inp$priors$logsdf <- c(0, 1)\ninp$timevaryinggrowth <- TRUE\ninp$stdevfacC <- 1:4\n"
    result = spict(SIMPLE + lines + "inp$priors$logq <- list(c(log(0.02), 0.1, 1))")
    assert all(name in result.notes for name in ("logsdf", "timevaryinggrowth", "stdevfacC"))
    assert result.spec["priors"]["catchability"]["index"]["median"] == 0.02


def test_error_factors_keep_their_ratios(spict):
    errors = spict(SIMPLE + "inp$stdevfacI <- c(3, rep(1, 3))").index_se["index"]
    assert errors.tolist() == [0.6, 0.2, 0.2, 0.2]


def test_quarters_with_effort_and_two_surveys_a_year(spict):
    result = spict(
        "timeC <- seq(2001, 2005.25, by = 0.25); obsC <- rep(1:6, each = 3); obsC[6] <- NA\n"
        "timeE <- timeC; obsE <- rep(2, 18)\n"
        "timeI <- seq(2000.25, by = 0.5, length.out = 6); obsI <- 6:1\n"
    )
    assert result.landings["catch"].fillna(-1).to_dict() == {2001: 5, 2002: -1, 2003: 15, 2004: 21}
    assert result.spec["priors"]["unknown_catch"]["2002"]["median"] == approx(8 / 0.75, rel=1e-5)
    assert result.indices["cpue"].dropna().to_dict() == {2001: 5 / 8, 2003: 15 / 8, 2004: 21 / 8}
    assert result.indices["index_month_10"].dropna().tolist() == [5, 3, 1]
    assert result.model.data.years[0] == 2000 and "12 in 50% of 2005" in result.notes


@pytest.mark.parametrize(("header", "error"), [("cv", 0.1), ("CV", 10), ("se", 5)])
def test_a_table_of_stocks_by_quarter(header, error, tmp_path):
    rows = [
        f"{stock},{year},{quarter},{quarter}," + (f"{index},{error}" if quarter == 3 else "NA,NA")
        for stock in ("cod", "ling")
        for year, index in ((2001, 50), (2002, 40), (2003, 30))
        for quarter in (1, 2, 3, 4)
    ]
    text = "\n".join([f"Stock,Year,Quarter,catch_t,IBTS index,{header}", *rows])
    result = run_import("spict", {"all.csv": text}, tmp_path, stock="ling")
    assert result.landings["catch"].tolist() == [10, 10, 10]
    assert result.spec["options"]["index_timing"] == {"IBTS_index": 0.625}
    assert result.index_se.loc[2001, "IBTS_index"] == approx(np.log(1.01) ** 0.5)


def test_fishing_years_move_the_survey_times(spict):
    result = spict(edited(SIMPLE, "timeC = 2001:2004", "timeC = 2000:2003 + 0.75"))
    assert result.landings["catch"].to_dict() == {2000: 10, 2001: 20, 2002: 30, 2003: 20}
    assert result.spec["options"]["index_timing"] == {"index": 0.25}


@settings(max_examples=20)
@given(st.lists(st.sampled_from([1, 2, 4, 12]), min_size=1, max_size=6), st.integers(0, 99))
def test_a_years_catch_is_the_sum_of_its_parts(counts, seed):
    parts = [np.random.default_rng(seed).uniform(1, 9, count) for count in counts]
    times = [2000 + year + np.arange(count) / count for year, count in enumerate(counts)]
    durations = np.repeat(1 / np.array(counts), counts)
    catch = Observations("catch", np.hstack(times).round(3), np.hstack(parts), durations.round(3))
    add_observations(SpictData("", [catch]), imported := Imported(""))
    assert imported.landings["catch"].tolist() == approx([part.sum() for part in parts])


def test_an_aspic_file(spict):
    result = spict(ASPIC, "stock.a7inp")
    assert result.landings["catch"].tolist() == [10, 20, 30]
    assert result.indices["Trawl"].dropna().to_dict() == {2001: 5, 2003: 3}
    assert result.indices["Acoustic"].dropna().to_dict() == {2002: 300, 2004: 200}
    assert result.spec["options"] == {"shape": "fox", "index_timing": {"Trawl": 0.5}}
    assert result.spec["priors"] == {"catchability": {"Acoustic": 1}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SIMPLE + "inp$obsC <- read.csv('c.csv')$catch", "line 2: obsC depends on code.*dput"),
        (SIMPLE + "inp <- shorten.inp(inp, 2002)", "line 2: inp depends on code"),
        (SIMPLE + "for (i in 1:2) {\n inp$obsC[i] <- 0\n}", "line 3: obsC depends on code"),
        (SIMPLE + "inp$obsI[inp$timeI < 2002] <- NA", "line 2: obsI depends on code"),
        (SIMPLE + "inp$obsI <- 1:1e12", "obsI depends on code"),
        (SIMPLE + "inp$timeI <- 2001:2003", "timeI does not match"),
        (SIMPLE + "inp$timeI <- NULL", "no timeI"),
        (SIMPLE + "inp$dtc <- 2", "overlaps the next"),
        (SIMPLE[:-3], "the file ends too soon"),
        ("x <- " + "(" * 5000, "nested too deeply"),
        (SAVED["inp.rds"][:-40], "cannot be read as data saved by R"),
        (WIDE.replace("obsI2", "TAC"), "column 'TAC'.*does not say"),
        (ASPIC.replace("2003 200\n", ""), "ends before Acoustic"),
        (WIDE.replace("obsI2", "survey_effort"), "column 'survey_effort'"),
    ],
    ids=range(14),
)
def test_what_cannot_be_known_is_refused(text, message, spict):
    with pytest.raises(InputError, match=message):
        spict(text)
