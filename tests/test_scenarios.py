"""Forecasts, paths and hindcasts use the fitted design, live or from a file."""

import pickle

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import bpinfer as bp

HELD = {"parameter_uncertainty": False}


def weather(years, seed):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"year": years, "rain": rng.integers(600, 1000, len(years))})
    return table.assign(
        w=rng.choice(["dry", "mild", "wet:cold"], len(years)),
        grade=rng.choice([0.5, 1.0, 2.0], len(years)),
        burnt=rng.random(len(years)) < 0.5,
    )


PAST = pd.concat(
    weather(range(2001, 2021), seed).assign(
        site=site, area=area, count=np.random.default_rng(seed).poisson(80, 20)
    )
    for seed, (site, area) in enumerate([("ash", 2.0), ("elm", 5.0), ("oak", 3.0)])
).reset_index(drop=True)
COMING = pd.DataFrame(
    {
        "rain": [650, 930, 810],
        "w": ["wet:cold", "dry", "mild"],
        "grade": [2, 0.5, 1],
        "burnt": [True, False, True],
    }
)
ELM = {"population": "elm", "initial": 10**6, **HELD}


def fitted(terms, table=PAST, **options):
    return bp.GaltonWatson.from_formula(
        f"count ~ {terms}", table, "year", "site", offspring="poisson", **options
    ).fit()


def growth(result, exog=COMING):
    """Each step's m, from a size so large that chance is nothing."""
    sizes = result.simulate(
        3, 10**11, rng=0, anchor="end", population="elm", exog=exog
    ).to_numpy()
    return sizes[1:] / sizes[:-1]


def reloaded(result, tmp_path, monkeypatch):
    result.save(tmp_path / "fit.json")
    monkeypatch.setattr("bpinfer.data.expressions.Expression.evaluate", pytest.fail)
    return bp.load(tmp_path / "fit.json")


# A file can follow these from the variables alone.
FOLLOWED = [
    *("rain", "center(rain)", "scale(rain)", "I((rain - 800) / 100)", "2:rain"),
    *("w", "C(w, Sum)", "C(w, Helmert)", "C(w, Diff)", "C(w, Treatment('mild'))"),
    *("C(w, Poly)", "C(grade)", "C(grade, Sum)", "C(burnt)", "burnt"),
    *("site", "np.log(area)"),
]
COMPUTED = [
    *("np.log(rain)", "C(rain > 800)", "I(w == 'dry')", "np.maximum(rain, 700)"),
    *("bs(rain, df=4)", "C(rain // 200, Sum)", "I(rain * grade)"),
]


def many_formulas():
    """Each factor alone, and seeded sums and products of those on other variables."""
    rng, factors = np.random.default_rng(0), FOLLOWED + COMPUTED
    found = list(factors)
    while len(found) < len(factors) + 36:
        a, b = rng.choice([x for x in factors if x != "2:rain"], 2)
        variables = ("rain", "grade", "burnt", "w")
        shared = any(x in a and x in b for x in variables)
        if not (shared or {a, b} <= {"site", "np.log(area)"} or "bs(" in a + b):
            found.append(f"{a} {rng.choice(['+', '*', ':'])} {b}")
    return found


def glm_growth(terms):
    """The same, from a Poisson regression on patsy's columns."""
    past, coming = (
        x.assign(burnt=x["burnt"] * 1)
        for x in (PAST, COMING.assign(site="elm", area=5))
    )
    columns = patsy.dmatrix(terms.replace("2:", ""), past)
    before = PAST.groupby("site")["count"].shift()
    steps = before.notna().to_numpy()
    glm = sm.GLM(
        PAST["count"][steps],
        np.asarray(columns)[steps],
        sm.families.Poisson(),
        offset=np.log(before[steps]),
    ).fit(tol=1e-12)
    return np.exp(np.asarray(patsy.dmatrix(columns.design_info, coming)) @ glm.params)


@pytest.mark.parametrize("terms", many_formulas())
def test_live_and_loaded_forecasts_agree_or_the_loaded_is_refused(
    terms, tmp_path, monkeypatch
):
    result = fitted(terms)
    live = growth(result)
    assert_allclose(live, glm_growth(terms), rtol=2e-4)
    assert_allclose(growth(pickle.loads(pickle.dumps(result))), live, rtol=1e-9)
    saved = reloaded(result, tmp_path, monkeypatch)
    if any(x in terms for x in COMPUTED):
        with pytest.raises(bp.DataError, match="runs no formula"):
            growth(saved)
    else:
        assert_allclose(growth(saved), live, rtol=1e-9)


def test_a_loaded_fit_takes_a_factor_that_was_worked_out(tmp_path, monkeypatch):
    result = fitted("C(rain > 800, contr.sum) * np.log(grade)")
    live = growth(result)
    worked = {
        "C(rain > 800, contr.sum)": COMING["rain"] > 800,
        "np.log(grade)": np.log(COMING["grade"]),
    }
    saved = reloaded(result, tmp_path, monkeypatch)
    assert_allclose(growth(saved, pd.DataFrame(worked)), live, rtol=1e-9)


@pytest.mark.parametrize("is_loaded", [False, True])
@pytest.mark.parametrize(
    ("terms", "exog", "message"),
    [
        ("w", {"w": "Dry"}, "level 'Dry'.*levels are 'dry', 'mild', 'wet:cold'"),
        ("C(burnt)", {"burnt": 1}, "level 1,.*levels are False, True"),
        ("C(grade)", {"grade": True}, "level True,.*levels are 0.5, 1, 2"),
        ("C(grade, contr.sum)", {"grade": "1"}, "level '1'"),
        ("C(year)", {"year": 2021}, "levels are 2002, 2003.* and 7 more"),
        ("site", {"site": "yew"}, "levels are 'ash', 'elm', 'oak'"),
        ("rain", {"rain": "wet"}, "not a number"),
        ("w", {"w": ["dry", None, "dry"]}, "'w' is needed.*missing at 2022"),
    ],
)
def test_an_unknown_level_is_refused(
    terms, exog, message, is_loaded, tmp_path, monkeypatch
):
    result = fitted(terms)
    result = reloaded(result, tmp_path, monkeypatch) if is_loaded else result
    for call in (result.forecast, result.extinction_risk):
        with pytest.raises(bp.DataError, match=message):
            call(3, exog=exog, **ELM)


@pytest.mark.parametrize(
    ("terms", "exog", "message"),
    [
        ("I(w == 'dry')", {"w": "Dry"}, "level 'Dry'"),
        ("C(rain // 200)", {"rain": 1500}, "level 7,.*levels are 3, 4"),
        ("C(rain > 800)", pd.DataFrame({"rain": [900]}, [2021]), "missing at 2022"),
        ("lag(rain > 800)", {"grade": 1}, "'rain' is needed"),
        ("rain.rank()", {"rain": 700}, "depends on other rows"),
    ],
)
def test_an_expression_cannot_hide_an_unknown_value(terms, exog, message):
    with pytest.raises(bp.DataError, match=message):
        fitted(terms, PAST[PAST["site"] == "elm"]).forecast(3, exog=exog, **ELM)


def test_a_lag_runs_on_from_the_populations_own_last_row():
    result = fitted("lag(rain)", PAST.sample(frac=1, random_state=1))
    m, slope = result.params
    expected = m * np.exp(slope * np.array([PAST["rain"][39], 650, 930]))
    assert_allclose(growth(result), expected, rtol=2e-5)
    assert result.forecast(1, **ELM).iloc[0] == pytest.approx(1e6 * expected[0], 1e-4)


def test_a_fit_keeps_the_callers_variables_as_they_were():
    names = {"cut": 700, "heat": PAST["rain"].to_numpy() / 100}
    result = fitted("I(rain > cut) + np.log(heat)", eval_env=names)
    names["cut"] = 900
    m, above, slope = result.params
    expected = m * np.exp(above * np.array([0, 1, 1]) + slope * np.log(8))
    assert_allclose(growth(result, COMING.assign(heat=8)), expected, rtol=2e-5)


def test_what_never_changed_is_assumed_and_said(tmp_path, monkeypatch):
    result = fitted("np.log(area)")
    m, slope = result.params
    assert "area = 5." in " ".join(result.get_forecast(1, **ELM).notes)
    assert "area = 5." in " ".join(result.extinction_risk(1, **ELM).attrs["notes"])
    assert_allclose(growth(result, {"area": 9}), m * 9**slope, rtol=2e-5)
    with pytest.raises(bp.DataError, match="runs no formula"):
        growth(reloaded(result, tmp_path, monkeypatch), {"area": 9})


def test_an_exog_for_another_site_is_warned_of():
    result = fitted("site")
    assert_allclose(growth(result, {"site": "elm"}), growth(result, None))
    with pytest.warns(bp.BPInferWarning, match="another site than 'elm'"):
        assert_allclose(growth(result, {"site": "ash"}), result.params["m"], rtol=2e-5)


def test_a_hindcast_is_not_told_its_own_counts(tmp_path, monkeypatch):
    result = reloaded(fitted("np.log(lag(count))"), tmp_path, monkeypatch)
    assert len(result.hindcast(1)) == 3
    with pytest.raises(bp.DataError, match="reads the counts"):
        result.hindcast(2)


def test_populations_that_two_columns_name_have_hindcasts_and_sizes():
    result = bp.GaltonWatson.from_formula(
        "count ~ rain", PAST, by=["site", "area"], offspring="poisson"
    ).fit()
    for table in (result.hindcast(2)["count"], result.true_size()["median"]):
        assert table.index.names == ["population", "year"]
        assert table.index[-1] == (("oak", 3.0), 2020)
        assert table.iloc[-1] == PAST["count"].iloc[-1]


def method_change(visits=1):
    """A steady 300, of which a third is seen from 2011."""
    table = weather(range(2001, 2021), 5).loc[np.arange(20).repeat(visits)]
    new = (table["year"] > 2010).to_numpy() * 1
    if visits > 1:  # the second visit keeps to the old method
        new[1::visits] = 0
    counts = np.random.default_rng(0).poisson(np.where(new, 100, 300))
    return table.assign(new=new, count=counts).reset_index(drop=True)


def counted(terms="1", table=None, detection="~ new", **options):
    options = {"counting": "poisson", "offspring": bp.BirthDeath(0.02)} | options
    table = method_change() if table is None else table
    return bp.GaltonWatson.from_formula(
        f"count ~ {terms}", table, detection=detection, **options
    )


@pytest.fixture(scope="module")
def changed():
    return counted().fit(fixed={"m": 1})


def test_counts_are_forecast_by_the_last_method_and_a_note_says_so(changed):
    forecast = changed.get_forecast(2, **HELD)
    assert_allclose(forecast.summary_frame()[["mean", "median"]], 100, rtol=0.07)
    assert "made as the last one was: new = 1." in " ".join(forecast.notes)
    sizes = changed.get_forecast(2, true_size=True, **HELD)
    assert_allclose(sizes.predicted_mean, 300, rtol=0.07)
    assert "last one" not in " ".join(sizes.notes)


def test_exog_gives_each_count_its_method(changed, tmp_path, monkeypatch):
    size = changed.true_size()["mean"].iloc[-1]
    expected = size * np.exp(changed.params["detection:new"] * np.array([1, 0, 1]))
    exog = {"new": [1, 0, 1]}
    for result in (changed, reloaded(changed, tmp_path, monkeypatch)):
        forecast = result.get_forecast(3, exog=exog, **HELD)
        assert_allclose(forecast.predicted_mean, expected, rtol=1e-3)
        assert_allclose(forecast.quantiles(0.5)[0.5], expected, atol=1.5)
        assert "last one" not in " ".join(forecast.notes)
    assert changed.extinction_risk(3, 200, exog=exog, **HELD)["risk"].max() < 1e-6
    drawn = changed.get_forecast(1, exog="resample", **HELD)
    assert drawn.predicted_mean.iloc[0] == pytest.approx(expected[:2].mean(), rel=1e-3)
    assert_allclose(drawn.quantiles([0.25, 0.75]).iloc[0], expected[:2], atol=1.5)


def test_a_binomial_detection_is_forecast_on_its_logit():
    model = counted(counting="binomial")
    result = model.fit(fixed={"m": 1, "detection": 0.9, "detection:new": -3})
    size = result.true_size()["mean"].iloc[-1]
    found = result.forecast(2, exog={"new": [0, 1]}, **HELD)
    assert_allclose(found / size, [0.9, 1 / (1 + np.exp(3) / 9)], rtol=1e-3)


def test_paths_are_counted_by_the_method_of_their_time(changed):
    share = np.exp(changed.params["detection:new"])
    past = changed.simulate(initial=300, repetitions=2000, rng=0).mean(axis=1)
    assert_allclose(past, [300] * 10 + [300 * share] * 10, rtol=0.01)
    options = {"repetitions": 2000, "rng": 0, "anchor": "end"}
    coming = changed.simulate(2, 300, exog={"new": [0, 1]}, **options)
    assert_allclose(coming.mean(axis=1) / 300, [share, 1, share], rtol=0.01)
    assert "new = 1" in changed.simulate(2, **options).attrs["notes"][0]


@pytest.mark.parametrize("visits", [1, 2])
def test_a_hindcast_knows_how_each_count_was_made(visits):
    table = method_change(visits)
    found = counted(table=table).fit(fixed={"m": 1}).hindcast(5)
    assert_allclose(
        found["median"], np.where(table["new"], 100, 300)[-5 * visits :], 0.1
    )
    assert found["count"].between(found["lower"], found["upper"]).mean() >= 0.8


def test_a_hindcast_refuses_an_effect_that_only_its_own_counts_show(changed):
    with pytest.raises(bp.DataError, match="'detection:new' cannot be estimated"):
        changed.hindcast(10)
    known = counted().fit(fixed={"m": 1, "detection:new": -np.log(3)})
    assert_allclose(known.hindcast(10)["median"], 100, rtol=0.07)
    with pytest.raises(bp.DataError, match=r"C\(year\)\[T.2020\]' cannot be estimated"):
        fitted("C(year)").hindcast(1)


def test_detection_keeps_what_exog_leaves_out():
    result = counted("center(rain)", detection="~ new + burnt").fit()
    for exog in ("resample", {"rain": 800}, {"rain": 800, "burnt": True}):
        forecast = result.get_forecast(1, exog=exog, **HELD)
        assert forecast.predicted_mean.iloc[0] == pytest.approx(100, rel=0.15)
        assert "new = 1" in " ".join(forecast.notes)
    with pytest.warns(bp.BPInferWarning, match="'New', which is not used.*'new'"):
        result.forecast(1, exog={"rain": 800, "New": 0}, **HELD)


def test_an_exog_that_names_no_covariate_is_refused(changed):
    with pytest.raises(bp.DataError, match=r"only 'method'.*covariates are 'new'"):
        changed.forecast(1, exog={"method": 1})


def test_a_change_of_method_is_not_drawn_as_a_fall(changed):
    lines = [x.get_ydata() for x in changed.plot().axes[0].lines]
    (ratios,) = (x for x in lines if len(x) == 19)
    assert min(ratios) > 0.7


def test_each_member_of_an_average_has_its_own_covariates():
    elm = PAST[PAST["site"] == "elm"]
    results = [fitted(terms, elm) for terms in ("1", "rain", "grade")]
    options = {"population": "elm", **HELD}
    means = [
        x.forecast(3, exog=COMING if at else None, **options)
        for at, x in enumerate(results)
    ]
    found = bp.average(results).forecast(3, exog=COMING, **options)
    assert_allclose(found, np.mean(means, axis=0), rtol=0.003)
    last = bp.average(results, weights=[1e-9, 1e-9, 1]).hindcast(3)
    assert_allclose(last["median"], results[2].hindcast(3)["median"], atol=1)
