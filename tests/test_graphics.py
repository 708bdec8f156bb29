import io

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import bpinfer as bp

FIXED = {"parameter_uncertainty": False}
GAPPED = pd.Series([10, 14, None, 56, 50, 61, 55], range(2001, 2008))


@pytest.fixture(autouse=True)
def closed_figures():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture(scope="module")
def cranes():
    return bp.ParametricPSDBP(bp.datasets.load("whooping_crane")).fit()


def drawn(ax, label):
    (artist,) = (x for x in ax.get_children() if str(x.get_label()).startswith(label))
    return artist


def edges(band):
    """The least and greatest y of a filled band at each x."""
    x, y = band.get_paths()[0].vertices.T
    return pd.Series(y).groupby(x).agg(["min", "max"]).to_numpy()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def ticks(axis):
    low, high = axis.get_view_interval()
    labels = axis.get_ticklabels()
    spots = axis.get_ticklocs()
    return [
        x.get_text() for x, at in zip(labels, spots, strict=True) if low <= at <= high
    ]


def render(figure):
    figure.savefig(io.BytesIO(), format="raw", dpi=30)


def test_fit_draws_the_ratios_the_curve_and_its_band(cranes, ax):
    assert cranes.plot(ax, alpha=0.1) is ax.figure
    counts = bp.datasets.load("whooping_crane").to_numpy()
    points = np.c_[counts[:-1], counts[1:] / counts[:-1]]
    assert_allclose(drawn(ax, "Next count").get_xydata(), points)
    sizes, m = drawn(ax, "Fitted").get_data()
    r, K = cranes.params[["r", "K"]]
    assert_allclose(m, r ** (1 - sizes / K))
    lower, upper = edges(drawn(ax, "90% band")).T
    assert (lower < m).all() and (m < upper).all()
    assert drawn(ax, "K = ").get_xdata()[0] == K


def test_a_ratio_across_a_gap_is_drawn_apart_and_per_step(ax):
    bp.GaltonWatson(GAPPED, "geometric").fit().plot(ax)
    assert_allclose(drawn(ax, "Across a gap").get_xydata(), [[14, 2]])
    assert drawn(ax, "Next count").get_xdata().tolist() == [10, 56, 50, 61]


def test_a_closed_form_shows_only_the_pairs_it_used_and_its_wald_band(ax):
    result = bp.GaltonWatson(GAPPED).fit()
    result.plot(ax)
    assert not any("gap" in text for text in legend(ax))
    assert_allclose(edges(drawn(ax, "95% band"))[0], result.conf_int().loc["m"])


def test_estimates_by_size_have_their_own_intervals(ax):
    result = bp.PSDBP([4, 6, 4, 4, 6, 8, 6, 4, 6], "binary").fit()
    result.plot(ax, alpha=0.2)
    points, _, (bars,) = ax.containers[0]
    assert_allclose(points.get_ydata(orig=False), result.by_size["m"])
    limits = result.conf_int(0.2).loc[["m(4)", "m(6)", "m(8)"]]
    assert_allclose(np.array(bars.get_segments())[:, :, 1], limits)


def test_a_size_visited_once_has_no_bar(ax):
    bp.PSDBP([2, 4, 2, 2, 4, 6, 9]).fit().plot(ax)
    assert_allclose(drawn(ax, "One visit").get_xydata(), [[6, 1.5]])
    assert len(ax.containers[0][2][0].get_segments()) == 2


@pytest.mark.parametrize("size_dependent", [True, False])
def test_family_trees(size_dependent):
    result = bp.FamilyTree([[1, 1, 2], [2, 2, 1]], size_dependent).fit()
    (ax,) = result.plot().axes
    if size_dependent:
        assert_allclose(ax.containers[0][0].get_ydata(orig=False), [1.25, 0.8])
    else:
        assert_allclose(drawn(ax, "Fitted").get_ydata(), 1)
    assert result.plot_diagnostics().axes[0].get_ylabel() == "Pearson residual"


@pytest.mark.parametrize(
    "counts",
    [[5, 5], [3, 0], [1, 1, 1, 1], [1, 90, 80, 2, 0], [10**12, 10**11, 10**12]],
)
def test_every_point_of_an_awkward_series_is_in_view(counts, ax):
    result = bp.GaltonWatson(counts).fit()
    render(result.plot(ax))
    low, high = ax.get_ylim()
    ratios = drawn(ax, "Next count").get_ydata()
    assert ((low < ratios) & (ratios < high)).all()
    time = result.plot_diagnostics(Figure()).axes[0]
    assert np.isfinite(time.lines[0].get_ydata()).all()


def test_a_long_series_is_thinned_and_says_so(ax):
    path = bp.Process(0.8, "geometric").simulate(30_000, 1, condition="survival", rng=1)
    result = bp.GaltonWatson(path, "geometric").fit("size-biased")
    result.plot(ax)
    assert len(drawn(ax, "20,000 of 30,000").get_xdata()) == 20_000
    figure = result.plot_diagnostics()
    assert "last 5,000" in figure.get_suptitle()
    assert figure.axes[0].lines[0].get_xdata()[0] == 25_001
    (fan,) = result.plot_forecast(3, **FIXED).axes
    assert_array_equal(drawn(fan, "Last 200 counts").get_ydata(), path[-200:])


def test_diagnostics_agree_with_the_residuals_and_the_test(cranes):
    time, size, normal, lags = cranes.plot_diagnostics(rng=3).axes
    residuals = cranes.resid_quantile(3)
    assert_allclose(time.lines[0].get_xydata(), residuals.reset_index())
    assert_array_equal(size.lines[0].get_xdata(), cranes.model.census.counts[:-1])
    assert_allclose(normal.lines[0].get_ydata(), np.sort(residuals))
    score = lags.lines[0].get_ydata()[0] / (lags.patches[0].get_height() / 2 / 1.959964)
    assert score**2 == pytest.approx(cranes.test_serial_correlation(rng=3).statistic)


def test_residuals_are_neither_joined_nor_correlated_across_gaps():
    counts = pd.Series([10, 14, 12, 17, 15, 20, 18], range(2000, 2014, 2))
    time, _, _, lags = bp.GaltonWatson(counts, "poisson").fit().plot_diagnostics().axes
    assert np.isnan(time.lines[1].get_ydata()[1::2]).all()
    assert lags.lines[0].get_xdata().tolist() == [2]


def test_an_open_interval_is_shaded_to_the_edge(cranes, ax):
    cranes.plot_profile("K", ax)
    low = cranes.conf_int().loc["K", 0]
    assert f"95% interval: {low:.0f} to ∞" in legend(ax)
    span = drawn(ax, "95% interval")
    assert_allclose(span.get_bbox().intervalx, [low, ax.get_xlim()[1]])
    values, statistics = ax.lines[0].get_data()
    assert values[statistics.argmin()] == pytest.approx(cranes.params["K"])
    assert drawn(ax, "Cutoff").get_ydata()[0] == pytest.approx(3.8415, abs=1e-4)


def test_a_profile_reaches_the_limits_of_a_wide_interval(ax):
    result = bp.GaltonWatson([10, 12, 9, 14], "poisson").fit()
    result.plot_profile("m", ax, alpha=1e-5)
    values, statistics = ax.lines[0].get_data()
    assert_allclose(values[[0, -1]], result.conf_int(1e-5).loc["m"])
    assert_allclose(statistics[[0, -1]], 19.511, atol=0.01)


@pytest.mark.parametrize(
    ("counts", "text"),
    [
        ([10, 13, 18, 26, 40, 65, 110], "Estimate: ∞"),
        ([200, 120, 70, 40, 22, 12, 6, 0], "The fit has no K"),
    ],
)
def test_a_profile_with_no_finite_estimate(counts, text, ax):
    render(bp.ParametricPSDBP(counts, offspring="poisson").fit().plot_profile("K", ax))
    assert text in legend(ax)
    assert ax.lines[0].get_ydata().min() < ax.get_ylim()[1]


def test_a_refused_plot_leaves_no_figure(cranes):
    with pytest.raises(ValueError, match="needs a likelihood"):
        bp.GaltonWatson([10, 12, 9]).fit().plot_profile("m")
    with pytest.raises(TypeError, match="one matplotlib Axes"):
        cranes.plot(0.05)
    with pytest.raises(TypeError, match="matplotlib Figure"):
        cranes.plot_diagnostics(Figure().add_subplot())
    assert not pyplot.get_fignums()


def test_the_fan_holds_the_forecast_and_the_counts_keep_their_gap(ax):
    forecast = bp.GaltonWatson(GAPPED, "poisson").fit().get_forecast(3, **FIXED)
    forecast.plot(ax)
    assert_array_equal(drawn(ax, "Counts").get_ydata(), GAPPED)
    years, median = drawn(ax, "Median").get_data()
    assert years.tolist() == [2007, 2008, 2009, 2010]
    assert median.tolist() == [55, *forecast.summary_frame()["median"]]
    for alpha, label in ((0.5, "50%"), (0.2, "80%"), (0.05, "95%")):
        assert_array_equal(edges(drawn(ax, label))[1:], forecast.conf_int(alpha))
    assert ax.get_xlabel() == "Year"
    assert all(2000 <= int(text) <= 2010 for text in ticks(ax.xaxis))


def test_periods_label_the_axis_and_a_long_step_is_no_gap(ax):
    months = pd.period_range("2001-01", periods=10, freq="M")[::3]
    census = bp.Census(pd.Series([10, 12, 9, 14], months), step=3)
    bp.GaltonWatson(census, "poisson").fit().plot_forecast(2, ax, **FIXED)
    assert drawn(ax, "Counts").get_ydata().tolist() == [10, 12, 9, 14]
    assert {text[:5] for text in ticks(ax.xaxis)} == {"2001-", "2002-"}


def test_unbounded_growth_is_on_a_log_scale(ax):
    render(
        bp.GaltonWatson([10, 20, 40], "poisson").fit().plot_forecast(12, ax, **FIXED)
    )
    assert ax.get_yscale() == "log"
    assert ax.get_ylim()[0] < 10 and ax.get_ylim()[1] > 40 * 2**12


def test_millions_are_written_out(ax):
    counts = [2_000_000, 2_001_000, 1_999_000]
    bp.GaltonWatson(counts, "poisson").fit().plot_forecast(2, ax, **FIXED)
    assert "2,000,000" in ticks(ax.yaxis)


def test_an_extinct_population_has_no_fan(ax):
    bp.GaltonWatson([5, 3, 0], "poisson").fit().plot_forecast(4, ax, **FIXED)
    assert not drawn(ax, "Median").get_ydata().any() and not ax.collections
    assert ax.get_ylim()[0] < 0


def test_risk_with_and_without_its_interval(ax):
    result = bp.GaltonWatson([9, 7, 8, 5], "poisson").fit()
    result.plot_extinction_risk(4, 2.5, ax, alpha=0.2)
    risk = result.extinction_risk(4, 2, alpha=0.2)
    assert_allclose(drawn(ax, "Risk").get_xydata(), risk["risk"].reset_index())
    assert_allclose(edges(drawn(ax, "80% interval")), risk[["lower", "upper"]])
    assert ax.get_ylabel() == "Chance of having fallen to 2 or fewer"
    (ax,) = result.plot_extinction_risk(1, **FIXED).axes
    assert not ax.collections and ticks(ax.xaxis) == ["3", "4", "5"]


def test_q_process_skips_the_odd_sizes_of_binary_splitting():
    process = bp.Process(bp.Ricker(r=1.2, K=30), "binary")
    q = process.q_process()
    ax, twin = q.plot().axes
    sizes, bias = twin.lines[0].get_data()
    assert sizes[0] == 2 and (np.diff(sizes) == 2).all()
    assert bias[3] == pytest.approx(1.1693 - 1.1431, abs=1e-4)
    assert_allclose([bar.get_height() for bar in ax.patches], q.u[sizes.astype(int)])


def test_q_process_keeps_small_sizes_where_u_underflows():
    _, twin = bp.Process(bp.Ricker(r=2, K=3000)).q_process().plot().axes
    sizes, bias = twin.lines[0].get_data()
    assert sizes[0] == 1 and sizes[-1] > 3000 and len(sizes) < 300
    assert bias[0] > 0.1 and abs(bias[-1]) < 1e-6


def test_names_are_text_and_each_population_has_its_own_marker():
    names = ["$a^$", "_b"]
    pooled = bp.GaltonWatson(pd.DataFrame([[5, 9], [7, 8], [6, 12]], columns=names))
    (ax,) = pooled.fit().plot().axes
    render(ax.figure)
    assert legend(ax)[:2] == names
    assert ax.lines[0].get_marker() != ax.lines[1].get_marker()
    assert ax.lines[1].get_xdata().tolist() == [9, 8]


def test_every_plot_is_labelled_and_leaves_the_settings_alone():
    # As mathematics, this name would fail to draw.
    counts = GAPPED.loc[2004:].rename("$a^$").rename_axis("$t_$")
    result = bp.GaltonWatson(counts, "geometric").fit()
    before = dict(matplotlib.rcParams)
    for figure in (
        result.plot(),
        result.plot_diagnostics(),
        result.plot_profile("m"),
        result.plot_forecast(2, **FIXED),
        result.plot_extinction_risk(2, **FIXED),
    ):
        figure.set_layout_engine("none")  # which takes most of the time
        render(figure)
        assert all(ax.get_xlabel() and ax.get_ylabel() for ax in figure.axes)
    assert dict(matplotlib.rcParams) == before


def test_subfigures_give_back_the_whole_figure(cranes):
    figure = Figure()
    left, right = figure.subfigures(1, 2)
    assert cranes.plot(left.add_subplot()) is figure
    assert cranes.plot_diagnostics(right) is figure
    assert not pyplot.get_fignums()


def test_the_gaps_of_a_real_census(series, ax):
    counts = series("red_kite").dropna()
    bp.ParametricPSDBP(counts).fit().plot_forecast(2, ax, **FIXED)
    breaks = np.isnan(drawn(ax, "Counts").get_ydata()).sum()
    assert breaks == (np.diff(counts.index) > 1).sum() > 0
