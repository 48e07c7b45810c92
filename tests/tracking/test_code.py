import subprocess
from pathlib import Path

import pytest

from strsbp.tracking import code
from strsbp.tracking.redaction import without_secrets
from strsbp.tracking.run_folder import RunFolder
from tests.tracking.wandb_doubles import MADE_UP_KEY

FILES = {
    "lab/__init__.py": "",
    "lab/cells.py": "import numpy\nfrom . import gains\ndef f():\n    import shapes\n",
    "lab/gains.py": "GAIN = 1\n",
    "lab/unused.py": "",
    "shapes.py": "",
    ".env": "",
}


def own_code():
    code._code_with.cache_clear()
    return code.code_of({"neuron": {"_target_": "lab.cells.Mine"}})


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("lab").mkdir()
    for name, text in FILES.items():
        Path(name).write_text(text)


def test_a_users_part_counts_with_what_it_imports_of_their_own(project):
    before = own_code()
    own = before.files.keys() - code.package_code().files.keys()
    assert own == {"lab.py", "lab/cells.py", "lab/gains.py", "shapes.py"}
    assert "strsbp/snn/loss.py" in before.files
    Path("lab/unused.py").write_text("GAIN = 2\n")
    Path("lab/gains.py").write_bytes(b"GAIN = 1\r\n")
    assert own_code().fingerprint == before.fingerprint
    Path("lab/gains.py").write_text("GAIN = 2\n")
    assert own_code().fingerprint != before.fingerprint
    assert code.changed_files(before.files, own_code().files) == "lab/gains.py"


def test_the_kept_diff_is_of_tracked_code_alone_and_holds_no_key(project):
    author = "-c user.name=a -c user.email=a@example.org"
    for command in ("init", "add lab .env", f"{author} commit -m first"):
        subprocess.run(["git", *command.split()], check=True, capture_output=True)
    Path("lab/gains.py").write_text(f"GAIN = 2\nlogin('{MADE_UP_KEY}')\n")
    Path("shapes.py").write_text("UNTRACKED = 1\n")
    Path(".env").write_text("PRIVATE=1\n")
    folder = RunFolder(Path("run"))
    folder.write_code({"files": {}}, own_code().diff.removeprefix(code.package_code().diff))
    added = [line for line in folder.diff_file.read_text().splitlines() if line.startswith("+")]
    assert added == ["+++ b/lab/gains.py", "+GAIN = 2", "+login('[secret]')"]


def test_secrets_are_masked_and_code_is_not(monkeypatch):
    monkeypatch.setenv("MY_TOKEN", "open sesame")
    assert without_secrets("open sesame, api_key='a1b2c3d4e5f6g7h8i9'") == (
        "[secret], api_key='[secret]'"
    )
    line = "sorted(rows, key=score_of_layer_2_spikes(row)); key = 'val_accuracy'"
    assert without_secrets(line) == line
