"""A day at the beam: sweeps are written slowly into the folder that a page follows."""

import re
import time

import numpy as np
from playwright.sync_api import expect

import pepicodash

MOCK = pepicodash.Mock([[1, 3, 2, 1], [2, 1, 1, 1]], [[1, 1, 4, 1], [3, 1, 1, 1]])
DELAYS = (-200, 0, 80, 250, 600, 1500)


def write_slowly(data, path, staging):
    pepicodash.save(data, staging)
    content = staging.read_bytes()
    with path.open("wb", buffering=0) as file:
        for start in range(0, len(content), step := len(content) // 3):
            file.write(content[start : start + step])
            time.sleep(0.1)


def test_a_page_follows_a_folder_through_a_reload(running, visiting, tmp_path):
    (run := tmp_path / "data" / "run").mkdir(parents=True)
    sweeps = [
        pepicodash.simulate_scan(MOCK, DELAYS, seed=k, persistent=0, xi_i=xi_i)
        for k, xi_i in enumerate((0.5, 0.5, 0.4), 1)
    ]
    files = [(d, run / f"sweep{k}_{d.delay:g}fs.npz") for k, s in enumerate(sweeps, 1) for d in s]
    serve = "-m", "pepicodash", "serve", "--port", "0", "--no-browser", "--data", run.parent
    with running(*serve) as server, visiting(server.url) as page:
        page.locator(".pd-status [data-state=done]").wait_for()
        page.get_by_role("tab", name="Scan").click()
        tab = page.locator(".pd-scan")
        bar, curve = tab.locator(".pd-following"), tab.locator(".pd-plot").first

        def press(name):
            tab.get_by_role("button", name=name, exact=True).click()

        def points():
            return curve.locator(".object_grp").evaluate_all(
                "all => all.map(point => point.getAttribute('transform')).join()"
            )

        def add(first, last):
            for data, path in files[first:last]:
                write_slowly(data, path, tmp_path / "staging.npz")
            expect(bar).to_contain_text(f"{last} added")

        tab.get_by_text("Follow the data folder").click()
        tab.get_by_label("Subfolder").fill("run")
        tab.get_by_label("Subfolder").press("Enter")
        press("Follow")
        (run / "notes.npz").write_text("The laser was realigned.")
        expect(bar).to_contain_text("notes.npz is not used")
        add(0, 6)
        expect(tab.locator(".pd-forecast")).to_contain_text("Error so far")
        for number in range(6, 12):
            if number == 9:
                page.reload()
                expect(bar).to_contain_text("Following run. Files: 9 added")
            page.wait_for_function("document.querySelector('.pd-scan .pd-plot .object_grp')")
            before = points()
            add(number, number + 1)
            page.wait_for_function(
                "before => [...document.querySelector('.pd-scan .pd-plot')"
                ".querySelectorAll('.object_grp')].map(p => p.getAttribute('transform')).join()"
                " !== before",
                arg=before,
            )
        add(12, 18)
        press("Sweeps")
        expect(tab.locator(".pd-differs")).to_contain_text("sweep3")
        press("Leave out sweep3")
        expect(bar).to_contain_text(re.compile("6 left out"))
        press("Lifetime")
        paths = [path for _, path in files]
        whole = pepicodash.reconstruct_scan(
            paths, add_sweeps=True, leave_out=["sweep3"], spectra=False
        )
        expect(tab.locator(".pd-forecast")).to_contain_text(pepicodash.plan(whole).headline)
        with page.expect_download() as saving:
            press("Save scan")
        followed = pepicodash.load_scan(saving.value.path())
        np.testing.assert_array_equal(followed.lambda2.mean, whole.lambda2.mean)
        assert followed.lifetime.to_dict() == whole.lifetime.to_dict()
        press("Files")
        assert str(tmp_path) not in page.content()

        # The same files, picked with no upload.
        page.locator(".pd-sidebar").get_by_role("button", name="Folder…").first.click()
        dialog = page.get_by_role("dialog")
        dialog.get_by_role("button", name="run/").click()
        expect(dialog).to_contain_text("notes.npz")
        dialog.get_by_role("searchbox").fill("_80fs")
        dialog.get_by_role("button", name="Tick all").click()
        dialog.get_by_role("button", name="Open").click()
        press("Add into one measurement")
        expect(page.locator(".pd-sidebar")).to_contain_text("sweep1_80fs.npz + 2 more")
    assert sorted(run.parent.rglob("*")) == sorted([run, run / "notes.npz", *paths])
