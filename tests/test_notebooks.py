import ast
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
# The served notebook runs in the browser tests.
GUIDES = [path for path in NOTEBOOKS if path.stem != "dashboard"]


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_holds_calls_and_prose_only(path):
    for cell in code_cells(nbformat.read(path, 4)):
        assert not cell.outputs and cell.execution_count is None
        for statement in ast.parse(cell.source).body:
            assert isinstance(statement, ast.Import | ast.ImportFrom | ast.Assign | ast.Expr)


@pytest.mark.slow
@pytest.mark.parametrize("path", GUIDES, ids=lambda path: path.stem)
def test_a_guide_runs_without_complaint_and_shows_figures_and_tables(path, tmp_path, monkeypatch):
    # Or a user's own python3 kernel, which may lack this package, would be started.
    monkeypatch.setenv("JUPYTER_DATA_DIR", str(tmp_path / "jupyter"))
    notebook = nbformat.read(path, 4)
    client = NotebookClient(notebook, timeout=600, startup_timeout=180, store_widget_state=False)
    client.execute(cwd=str(tmp_path))
    outputs = [output for cell in code_cells(notebook) for output in cell.outputs]
    assert not [output.text for output in outputs if "Warning" in output.get("text", "")]
    assert {"image/png", "text/html"} <= {kind for o in outputs for kind in o.get("data", {})}
