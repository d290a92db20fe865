"""The calibration plan and its reasons, on simulated weather."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from stationcast.demo.weather import SimulatedWeather
from stationcast.errors import InputError
from stationcast.models import Basis, method_named
from stationcast.pipeline.forecast import Publisher
from stationcast.pipeline.plan import plan_calibration
from stationcast.pipeline.status import workspace_status
from stationcast.pipeline.train import train
from stationcast.products.headline import headline
from stationcast.products.reasons import reasons_of
from stationcast.stores.observations import ObservationArchive
from stationcast.stores.parameters import ParameterStores
from tests.pipeline.workspaces import (
    DAY,
    STATIONS,
    archive_runs,
    empty_workspace,
    observe,
    stocked_workspace,
)

ONE_DAY = timedelta(days=1)
ONE_MODEL = {"methods": ["ekdmos"], "window": "all"}


def daily_runs(count, last=DAY):
    return pd.date_range(end=last, periods=count)


def reasons(product):
    return {reason.code: reason for reason in reasons_of(product) if not reason.is_about_weeks}


def cases_behind(workspace, product):
    """The training cases of the first station's day 1."""
    name = product["parameters"].sel({"method": "ekdmos", "variable": "tmin"}).item()
    fold = product["fold"].sel({"method": "ekdmos", "variable": "tmin"})[0, 0].item()
    return int(ParameterStores(workspace.root).load(name)["training_cases"].sel(fold=fold)[0, 0, 0])


def test_an_empty_workspace_has_a_plan(tmp_path):
    workspace = empty_workspace(tmp_path)
    assert [r.code for r in plan_calibration(workspace, DAY).reasons] == ["no_observations"]
    observe(workspace, DAY - 30 * ONE_DAY, DAY)
    assert [r.code for r in plan_calibration(workspace, DAY).reasons] == ["no_past_runs"]


def test_every_verified_run_counts_and_nothing_later(tmp_path):
    workspace = empty_workspace(tmp_path, training=ONE_MODEL)
    archive_runs(workspace, [*daily_runs(10, DAY - 365 * ONE_DAY), *daily_runs(45)])
    observe(workspace, DAY - 800 * ONE_DAY, DAY + 20 * ONE_DAY)
    product = Publisher(workspace).product("daily", DAY)
    # Day 1 ends 42 h after its start and is known 48 h later, so the last four runs are unverified.
    assert cases_behind(workspace, product) == 51
    assert reasons(product)["few_runs"].args == {"runs": 51, "in_season": 51}
    assert (headline(product, "basis") == Basis.QUICK_START).all()

    later = SimulatedWeather(STATIONS).observations("tmin", DAY - 2 * ONE_DAY, DAY + 20 * ONE_DAY)
    ObservationArchive(workspace.root).add([later + 3])
    assert Publisher(workspace).product("daily", DAY).edition == product.edition


def test_a_first_year_is_not_left_out_of_its_own_calibration(tmp_path):
    day = DAY + 200 * ONE_DAY
    workspace = empty_workspace(tmp_path, training=ONE_MODEL)
    archive_runs(workspace, daily_runs(170, day + 20 * ONE_DAY))
    observe(workspace, day - 400 * ONE_DAY, day + 20 * ONE_DAY)
    train(workspace)
    product = Publisher(workspace).product("daily", day)
    assert cases_behind(workspace, product) == 146
    assert not reasons(product)

    archive_runs(workspace, [today := day + 22 * ONE_DAY])
    assert plan_calibration(workspace, today).variables["tmin"].is_stored
    assert cases_behind(workspace, Publisher(workspace).product("daily", today)) == 169


def test_archived_years_without_a_record_do_not_turn_recent_runs_off(tmp_path):
    workspace = empty_workspace(tmp_path)
    years = pd.date_range("2018-01-01", "2019-12-31", freq="3D")
    archive_runs(workspace, [*years, *daily_runs(30)])
    observe(workspace, DAY - 60 * ONE_DAY, DAY)
    # A record that spans those years, but has a gap there.
    observe(workspace, DAY - 4000 * ONE_DAY, DAY - 3900 * ONE_DAY)
    plan = plan_calibration(workspace, DAY)
    assert (plan.obstacle, plan.training_due, plan.quick_start) == (None, None, True)
    product = Publisher(workspace).product("daily", DAY)
    assert (headline(product, "basis") == Basis.QUICK_START).all()


def test_a_record_that_has_ended_is_the_reason_given(tmp_path):
    workspace = empty_workspace(tmp_path)
    archive_runs(workspace, daily_runs(25))
    observe(workspace, DAY - 800 * ONE_DAY, DAY - 49 * ONE_DAY)
    product = Publisher(workspace).product("daily", DAY)
    found = reasons(product)
    assert set(found) == {"no_overlap", "record_ended"}
    assert str(DAY - 49 * ONE_DAY) in found["record_ended"].text
    assert "import observations" in found["record_ended"].command
    assert (product["headline"].item(), product.quick_start) == ("auto", 0)
    assert (headline(product, "basis") == Basis.UNCALIBRATED).all()


def test_without_observations_the_widened_ensemble_is_published(tmp_path):
    workspace = empty_workspace(tmp_path, variables=["tmin", "precipitation"])
    archive_runs(workspace, [DAY])
    product = Publisher(workspace).product("daily", DAY)
    assert reasons(product).keys() == {"no_observations"}
    assert reasons(product)["no_observations"].variables == ("tmin", "precipitation")
    assert (headline(product, "basis") == Basis.UNCALIBRATED).all()
    quantiles = product["quantiles"].sel(variable="tmin", level=[0.1, 0.9])
    width = quantiles.diff("level")
    assert (width.sel({"method": "auto"}) > width.sel({"method": "raw"})).all()


def test_status_and_forecast_give_the_plan_s_reasons(tmp_path, caplog):
    caplog.set_level("INFO", "stationcast")
    stocked = stocked_workspace(tmp_path)
    train(stocked)
    added = STATIONS.head(1).rename(index={"001": "004"})
    grown = replace(stocked, stations=pd.concat([stocked.stations, added]))
    archive_runs(grown, [DAY])

    def details():
        noon = datetime(DAY.year, DAY.month, DAY.day, 12, tzinfo=UTC)
        return " ".join(check.detail for check in workspace_status(grown, noon))

    plan = plan_calibration(grown, DAY)
    with pytest.raises(InputError) as refused:
        Publisher(grown).product("daily", DAY)
    assert str(refused.value) == plan.obstacle
    assert plan.planner.unusable in details()

    train(grown)
    product = Publisher(grown).product("daily", DAY)
    assert headline(product, "basis")[0, :, 0].values.tolist() == [0, 0, 0, Basis.UNOBSERVED]
    (fallback,) = plan_calibration(grown, DAY).fallbacks()
    assert "004" in fallback
    assert fallback in details()
    assert fallback in caplog.messages
    assert [reason.sentence for reason in reasons(product).values()] == [fallback]


def test_days_beyond_the_past_runs_have_their_own_reason(tmp_path):
    short = stocked_workspace(tmp_path)
    longer = replace(short, settings=short.settings.model_copy(update={"days": 4}))
    archive_runs(longer, [DAY])
    train(longer)
    found = reasons(Publisher(longer).product("daily", DAY))
    assert [(r.code, r.args) for r in found.values()] == [("long_leads", {"day": 3})]


def test_training_is_due_for_growth_and_for_changed_methods_alone(tmp_path, monkeypatch):
    workspace = stocked_workspace(tmp_path, training={"methods": ["ekdmos", "mos"]})
    train(workspace)
    archive_runs(workspace, daily_runs(20))
    assert plan_calibration(workspace, DAY).training_due is None

    monkeypatch.setattr(method_named("mos"), "version", 99)
    plan = plan_calibration(workspace, DAY)
    assert (plan.obstacle, plan.training_due) == (None, "the code of mos has changed")
    assert plan.variables["tmin"].is_stored
    monkeypatch.undo()
    train(workspace)
    monkeypatch.setattr(method_named("mos"), "version", 99)
    assert [each.method for each in train(workspace) if not each.cached] == ["mos"]

    archive_runs(workspace, daily_runs(60, DAY - 900 * ONE_DAY))
    assert "grown" in plan_calibration(workspace, DAY).training_due


def test_a_variable_that_no_chosen_method_suits_keeps_auto(tmp_path):
    workspace = stocked_workspace(tmp_path, variables=["tmin", "precipitation"])
    archive_runs(workspace, [DAY])
    train(workspace)
    product = Publisher(workspace).product("daily", DAY)
    assert product["headline"].values.tolist() == ["ekdmos", "auto"]
    assert np.all(headline(product, "basis") == Basis.CALIBRATED)


def test_a_misspelt_method_is_refused_when_the_settings_are_read(tmp_path):
    with pytest.raises(InputError, match=r"training\.methods.*'emso'.*did you mean emos"):
        empty_workspace(tmp_path, training={"methods": ["emso"]})
