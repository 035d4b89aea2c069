"""Run the notebooks and store their outputs, without timings, which would change at every run."""

from pathlib import Path

import nbclient
import nbformat

FOLDER = Path(__file__).resolve().parents[1] / "notebooks"

if __name__ == "__main__":
    for path in sorted(FOLDER.glob("*.ipynb")):
        notebook = nbclient.execute(nbformat.read(path, 4), cwd=FOLDER, record_timing=False)
        nbformat.write(notebook, path)
