"""The example notebook, in a real kernel."""

import nbformat
from nbclient import NotebookClient

from tests.testbed.studies.dask_cluster import CHECKOUT


def test_the_notebook_runs_its_own_class_shows_the_results_and_leaves_nothing(
    tmp_path, tmp_path_factory, monkeypatch
):
    for variable in ("OLAIA_STATE_DIR", "IPYTHONDIR", "JUPYTER_DATA_DIR"):
        monkeypatch.setenv(variable, str(tmp_path_factory.mktemp("state")))
    monkeypatch.setenv("PYTHONPATH", str(CHECKOUT))
    monkeypatch.chdir(tmp_path)
    notebook = nbformat.read(CHECKOUT / "examples/sweep.ipynb", as_version=4)
    NotebookClient(notebook, timeout=600).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    run, comparison, table = (each.data["text/html"] for each in outputs if "data" in each)
    assert "Choosy(least=0.5)" in run
    assert "Choosy least=0.8" in comparison
    assert "data:image/png" in comparison
    assert "Choosy least=0.8" in table
    assert not list(tmp_path.iterdir())
