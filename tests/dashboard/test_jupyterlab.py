import json
import socket

import nbformat
from playwright.sync_api import expect

import pepicodash
from pepicodash.data.loading import save

CELL = """import pepicodash

dashboard = pepicodash.Dashboard()
display(dashboard, dashboard.result)"""


def test_the_dashboard_and_a_result_work_in_jupyterlab(running, visiting, until, tmp_path):
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python"}}
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(CELL)], metadata=kernel)
    nbformat.write(notebook, tmp_path / "lab.ipynb")
    save(pepicodash.rebin(pepicodash.simulate(seed=2), 5), tmp_path / "run.mat")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    settings = {
        "ServerApp": {"ip": "127.0.0.1", "port": port, "allow_root": True},
        "LabApp": {
            "news_url": None,
            "extension_manager": "readonly",
            "check_for_updates_class": "jupyterlab.NeverCheckForUpdate",
        },
    }
    (config := tmp_path / "config.json").write_text(json.dumps(settings))
    folders = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    private = {name: str(tmp_path / name) for name in folders}
    command = ("-m", "jupyterlab", "--no-browser", f"--config={config}", tmp_path)
    with (
        running(*command, **private) as lab,
        visiting(lab.url.replace("/lab?", "/lab/tree/lab.ipynb?")) as page,
    ):
        page.get_by_role("button", name="| Idle").wait_for()

        def has_started():  # JupyterLab drops the keys until it has settled.
            page.locator(".jp-Cell .cm-content").click()
            page.keyboard.press("Control+Enter")
            page.wait_for_timeout(500)
            return page.locator(".jp-InputPrompt").inner_text() != "[ ]:"

        until(has_started, "the cell to run")
        done = page.locator(".pd-status [data-state=done]")
        expect(done).to_contain_text("acetone: Converged")
        expect(page.locator(".jp-RenderedHTML table").first).to_contain_text("λ₂")
        expect(page.locator(".pd-ion path.line[d^=M]").first).to_be_attached()

        page.locator(".pd-lambda2 .noUi-handle").hover()
        page.mouse.down()
        page.locator(".pd-lambda2 .slider-container").hover(position={"x": 70, "y": 5})
        expect(page.locator("[data-state=waiting]")).to_be_visible()
        page.mouse.up()
        expect(done).to_be_visible()

        page.locator(".pd-sidebar input[type=file]").set_input_files(tmp_path / "run.mat")
        expect(done).to_contain_text("run.mat: Converged")
        page.locator(".pd-sidebar").get_by_text("Download", exact=True).click()
        with page.expect_download() as started:
            page.get_by_role("button", name="Whole result").click()
        assert pepicodash.load_result(started.value.path()).data.shape == (2, 35)
