import math
import os
import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
from joblib.externals.loky.process_executor import TerminatedWorkerError
from threadpoolctl import threadpool_info, threadpool_limits

import bpinfer as bp
from bpinfer import _parallel
from bpinfer._warnings import warn

STATISTICS = ["nobs", "llf", "aic", "aicc", "bic", "survival_probability"]
REMARKS = ["converged", "notes", "error"]


@pytest.fixture(scope="module")
def sites():
    process = bp.Process(bp.Ricker(r=1.8, K=40), "poisson")
    frame = process.simulate(14, 20, repetitions=4, rng=3).astype(float)
    frame.columns = ["north", "returns", "gappy", "west"]
    frame.loc[5, "returns"], frame.loc[[3, 4], "gappy"] = 0, np.nan
    return frame


@pytest.fixture(scope="module")
def table(sites):
    return bp.fit_many(sites, offspring="poisson")


def reporting_model():
    """A model that notes where it ran. As a local class, it is pickled by value."""

    class Reporting(bp.GaltonWatson):
        def fit(self, method="mle"):
            import os

            from threadpoolctl import threadpool_info

            result = super().fit(method)
            threads = max(pool["num_threads"] for pool in threadpool_info())
            result._estimate.notes = [f"{os.getpid()} {threads} end"]
            return result

    return Reporting


def places(sites, **options):
    found = bp.fit_many(sites, reporting_model(), zeros="missing", **options)
    return [tuple(map(int, note.split()[:2])) for note in found["notes"]]


def test_a_row_is_the_fit_of_its_column(sites, table):
    assert list(table) == ["r", "r_se", "K", "K_se", *STATISTICS, *REMARKS]
    assert list(table.index) == list(sites)
    for name in ["north", "gappy", "west"]:
        alone, row = (
            bp.ParametricPSDBP(sites[name], offspring="poisson").fit(),
            table.loc[name],
        )
        assert row[["r", "K"]].tolist() == pytest.approx(alone.params.tolist())
        assert row[["r_se", "K_se"]].tolist() == pytest.approx(alone.bse.tolist())
        assert row[STATISTICS].tolist() == pytest.approx(
            [getattr(alone, x) for x in STATISTICS]
        )
        assert row["converged"] and row["error"] is None


def test_a_bad_series_has_a_reason_and_no_numbers(table):
    row = table.loc["returns"]
    assert "the count at 5 was 0" in row["error"]
    assert not row["converged"] and row[["r", "K", "nobs", "llf"]].isna().all()
    assert table["error"].notna().sum() == 1


def test_text_empty_and_negative_columns_cost_no_others():
    frame = pd.DataFrame({
        "text": [3, "many", 4], "empty": [None] * 3, "negative": [3, -1, 2],
        "good": pd.array([10, 20, 40], dtype="Int64"),
    })  # fmt: skip
    found = bp.fit_many(frame, bp.GaltonWatson)
    assert found["error"].notna().tolist() == [True, True, True, False]
    assert "'many'" in found.loc["text", "error"] and found.loc["good", "m"] == 2


def test_the_columns_do_not_depend_on_any_series_succeeding(table):
    for frame in (pd.DataFrame({"a": [0, 0]}), pd.DataFrame()):
        found = bp.fit_many(frame, offspring="poisson")
        assert found.dtypes.to_dict() == table.dtypes.to_dict()
        assert len(found) == frame.shape[1]


def test_options_reach_the_census_the_model_and_the_fit(sites):
    frame = (sites[["returns"]] * 1.001).set_axis(sites.index * 5)
    row = bp.fit_many(
        frame, method="conditional", zeros="missing", rounding=True, step=5,
        mean="beverton-holt", offspring="geometric", fixed={"r": 2},
    ).iloc[0]  # fmt: skip
    model = bp.ParametricPSDBP(
        sites["returns"], "beverton-holt", "geometric", zeros="missing"
    )
    assert row["llf"] == pytest.approx(model.fit("conditional", fixed={"r": 2}).llf)
    assert "read as missing" in row["notes"]


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"ofspring": "poisson"}, TypeError, "no option 'ofspring'.*offspring"),
        ({"method": "best"}, ValueError, "method must be"),
        ({"mean": "logistic"}, ValueError, "'ricker'"),
        ({"zeros": "gap"}, ValueError, "zeros must be"),
        ({"step": "M"}, TypeError, "step is a period"),
        ({"fixed": {"q": 1}}, ValueError, "'q'"),
        ({"n_jobs": 0}, ValueError, "n_jobs"),
        ({"model": bp.FamilyTree}, TypeError, "takes counts"),
        ({"model": "ricker"}, TypeError, "takes counts"),
        ({"model": bp.GaltonWatson, "method": "conditional"}, ValueError, "law"),
    ],
)
def test_a_mistaken_option_raises(sites, options, error, words):
    with pytest.raises(error, match=words):
        bp.fit_many(sites, **options)


def test_a_column_of_years_is_not_taken_for_a_population():
    with pytest.raises(bp.DataError, match="set_index"):
        bp.fit_many(pd.DataFrame({"year": [2001, 2002], "owls": [3, 4]}))


def test_a_failure_on_one_series_is_not_blamed_on_the_options():
    class Fussy(bp.GaltonWatson):
        def fit(self, method="mle"):
            if self.census.counts.max() < 100:
                raise ValueError("too small")
            return super().fit(method)

    found = bp.fit_many({"small": [5, 6, 7], "large": [100, 200, 400]}, Fussy)
    assert found["error"].tolist() == ["ValueError: too small", None]


def test_estimates_by_size_are_in_order_of_size():
    found = bp.fit_many({"a": [10, 2, 10, 4], "b": [9, 18, 9]}, bp.PSDBP)
    assert list(found)[:8:2] == ["m(2)", "m(9)", "m(10)", "m(18)"]
    assert found.loc["a", "m(10)"] == pytest.approx(0.3)
    assert math.isnan(found.loc["b", "m(10)"])


def test_sites_counted_on_different_days_are_each_annual():
    def site(day):
        return pd.Series(
            [10, 20, 40], pd.to_datetime([f"{y}-05-0{day}" for y in (2001, 2002, 2003)])
        )

    found = bp.fit_many({"a": site(1), "b": site(2)}, bp.GaltonWatson)
    assert found["m"].tolist() == [2, 2]


def test_gaps_in_regular_dates_stay_gaps():
    months = pd.date_range("2001-01-01", periods=5, freq="MS")
    frame = pd.DataFrame({"a": [10, None, 40, None, 160]}, months)
    found = bp.fit_many(frame, bp.GaltonWatson, offspring="poisson")
    assert found.loc["a", "m"] == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize("backend", ["sequential", "threading"])
def test_a_warning_goes_in_its_own_row_once(backend):
    counts = {"grows": [10, 21, 39, 82, 160, 330], "level": [9, 4, 3, 6, 7, 3]}
    with warnings.catch_warnings(record=True, action="always") as caught:
        before = list(warnings.filters)
        with joblib.parallel_config(backend=backend):
            found = bp.fit_many(counts, bp.GaltonWatson, "moments", n_jobs=2)
        assert warnings.filters == before
    assert not caught
    assert [note.count("The series grows") for note in found["notes"]] == [1, 0]


def test_a_warning_that_is_no_note_becomes_one():
    class Doubtful(bp.GaltonWatson):
        def fit(self, method="mle"):
            warn("A doubt.")
            return super().fit(method)

    assert bp.fit_many([5, 6, 7], Doubtful)["notes"].iloc[0].endswith("A doubt.")


def test_workers_give_the_same_table_on_one_blas_thread_each(sites, table):
    with joblib.parallel_config(backend="loky", inner_max_num_threads=2):
        found = bp.fit_many(sites, offspring="poisson", n_jobs=2)
        where = places(sites, n_jobs=2)
    pd.testing.assert_frame_equal(found, table)
    assert all(pid != os.getpid() and threads == 1 for pid, threads in where)


def test_an_item_that_kills_its_worker_costs_no_others(monkeypatch):
    def dying_pool(function, items, n_jobs):
        # As in a real pool, the items in flight are lost with the culprit.
        if 2 in items:
            raise TerminatedWorkerError
        return map(function, items)

    monkeypatch.setattr(_parallel, "_on_workers", dying_pool)
    found = _parallel.scattered(lambda x: 10 * x, range(5), 2, "", lost="lost")
    assert found == [0, 10, "lost", 30, 40]


def test_threads_have_one_blas_thread_and_leave_the_limit_as_it_was(sites):
    places(sites)  # loads every BLAS
    with threadpool_limits(2), joblib.parallel_config(backend="threading"):
        before = threadpool_info()
        assert {threads for _, threads in places(sites, n_jobs=2)} == {1}
        assert threadpool_info() == before


def test_a_dask_cluster_takes_over_with_the_default_n_jobs(sites, table, monkeypatch):
    distributed = pytest.importorskip("distributed")
    # Dask would set this to 1 itself, and hide whether we limit the threads.
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    cluster = distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )  # fmt: skip
    with cluster, distributed.Client(cluster) as client:
        assert client.run(os.getenv, "OPENBLAS_NUM_THREADS").popitem()[1] == "2"
        workers = set(client.run(os.getpid).values())
        with joblib.parallel_config(backend="dask"):
            found, where = bp.fit_many(sites, offspring="poisson"), places(sites)
            here = _parallel.mapped(lambda _: os.getpid(), [0], 1, "")
    pd.testing.assert_frame_equal(found, table)
    assert all(pid in workers and threads == 1 for pid, threads in where)
    assert here == [os.getpid()]
