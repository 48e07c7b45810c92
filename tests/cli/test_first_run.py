import os
import subprocess
import sys

# The real command and its logging, around a run that only does the import that finds the fonts.
COMMAND = """
from strsbp.cli import admission, train
def run(*_, **__):
    import matplotlib.font_manager
    return {"val_accuracy": 0}
admission.run = run
train.main(["run_dir=run"])
"""


def test_matplotlib_lists_its_fonts_quietly(tmp_path):
    environment = os.environ | {"MPLCONFIGDIR": str(tmp_path)}
    output = subprocess.check_output(
        [sys.executable, "-c", COMMAND], cwd=tmp_path, env=environment, stderr=subprocess.STDOUT
    )
    assert list(tmp_path.glob("fontlist-*.json"))
    assert b"fontManager" not in output
