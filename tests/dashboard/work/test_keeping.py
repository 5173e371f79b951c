"""Whose work a page gets, how much is kept, and for how long."""

import os
import time

import pytest

from pepicodash import Dashboard, Mock
from pepicodash.dashboard.work import store
from pepicodash.dashboard.work.keeper import Keeper

pytestmark = pytest.mark.slow

TINY = Mock([[1, 3, 5, 2]], [[4, 2, 1, 1]], shots=10_000)
ANNA, BEN = "a" * 32, "b" * 32


@pytest.fixture
def arrive(tmp_path):
    def page(browser, key=None, elsewhere=()):
        dashboard = Dashboard(TINY)
        dashboard.wait()
        dashboard.guard.keeper = Keeper(dashboard, tmp_path, dashboard.guard.report)
        dashboard.guard.hear({"browser": browser, "page": key, "elsewhere": list(elsewhere)})
        return settled(dashboard)

    return page


def settled(dashboard):
    dashboard.wait()
    dashboard.guard.keeper.wait()
    return dashboard


def work_on(dashboard, name):
    dashboard.show(dashboard.data)
    dashboard.rename([name])
    return settled(dashboard).guard.keeper.store.page


def test_work_goes_only_to_its_browser_and_a_left_page_cannot_overwrite_it(arrive, tmp_path):
    first = arrive(ANNA)
    assert not list(tmp_path.iterdir())
    key = work_on(first, "mine")
    assert first.guard.keeper.is_kept
    assert not arrive(BEN, key).unsaved

    duplicate = arrive(ANNA, key, [key])
    assert duplicate.data.masses == ("mine",)
    assert work_on(duplicate, "copy") != key
    reloaded = arrive(ANNA, key)
    first.rename(["too late"])
    settled(first)
    assert reloaded.result.masses == arrive(ANNA, key).result.masses == ("mine",)


def test_old_work_expires_and_damaged_work_is_left_alone(arrive, tmp_path):
    old, damaged = work_on(arrive(ANNA), "old"), work_on(arrive(BEN), "damaged")
    for file in tmp_path.glob(f"*/{old}/*"):
        os.utime(file, (then := time.time() - (store.DAYS + 1) * 86400, then))
    (file := next(tmp_path.glob(f"*/{damaged}/work.json"))).write_text("{")
    page = arrive(BEN, damaged)
    assert "could not be opened" in page.status.told and page.result
    assert file.read_text() == "{" and not list(tmp_path.glob(f"*/{old}"))


@pytest.mark.parametrize("limit", ["PAGE_BYTES", "ALL_BYTES"])
def test_work_beyond_the_limit_is_reported_and_guarded(limit, arrive, monkeypatch, tmp_path):
    monkeypatch.setattr(store, limit, 20_000)
    work_on(page := arrive(ANNA), "large")
    assert "download it" in page.status.told and page.guard._state()["unsaved"]
    assert sum(file.stat().st_size for file in tmp_path.rglob("*.nc")) < 20_000
