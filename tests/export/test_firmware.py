import errno
import itertools
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile

import strsbp
from strsbp.cli import export
from strsbp.export.c.folder import source_of, write
from tests.data import logs, long
from tests.own_data import write_own_data
from tests.runs import run_here, write_order_task, write_spectra

pytestmark = pytest.mark.skipif(not shutil.which("make"), reason="needs make and a C compiler")
WARNINGS = ["-Wall", "-Wextra", "-pedantic", "-Werror"]
NASTY = ['*/ "a\\ ??/ %s', "{{ größe }}"]


def write_logs(root):
    logs.write_classes(root, lambda *own: logs.log(logs.swing(*own)), takes=15)
    for name, new in zip(logs.CLASSES, NASTY, strict=True):
        (root / name).rename(root / new.replace("/", "|"))
    return root


def write_spikes(root):
    write_order_task(root.with_suffix(".npz"), spikes=True)
    return root.with_suffix(".npz")


def write_heights(root):
    heights = np.random.default_rng(0).uniform(1, 3, 60)
    np.savez(root.with_suffix(".npz"), x=heights[:, None] * np.sin(np.arange(30)), y=heights)
    return root.with_suffix(".npz")


def write_paces(root):
    x, y = map(np.array, zip(*(long.stretches(take, 30) for take in range(6)), strict=True))
    np.savez(root.with_suffix(".npz"), x=x, y=x[..., 0] * 3 + (y == "slow"))
    return root.with_suffix(".npz")


SPIKING = ["model.readout=spiking", "model.refractory=1", "model.tau_spread=2"]
MODELS = {
    "sound": (lambda root: write_own_data("sound", root), "*.wav", ["model=24-R24"]),
    "signals": (
        write_logs,
        "*.csv",
        ["model=64-R32", "compress.density=0.2", "epochs=30", *SPIKING],
    ),
    "curves": (lambda root: write_spectra(root.with_suffix(".npz")), None, ["model=32"]),
    "spikes": (write_spikes, None, ["model=32", "compress.bits=4"]),
    "camera": (lambda root: write_own_data("events", root), None, ["model=4C3-P2-16"]),
    "images": (
        lambda root: write_own_data("images", root),
        None,
        ["model=2C5-P2-16", "compress.bits=4"],
    ),
    "numbers": (write_heights, None, ["model=32"]),
    "pruned": (write_logs, "*.csv", ["model=reservoir", "compress.flash_kb=12", "model.windows=3"]),
    "ringing": (
        lambda root: write_own_data("sound", root),
        "*.wav",
        ["model=reservoir", "compress.flash_kb=20", "compress.bits=4"],
    ),
    "beats": (long.write_wfdb, None, ["model=32-32", "epochs=30"]),
    "stretches": (long.write_tables, "*.csv", ["model=32-32", "epochs=30"]),
    "words": (long.write_sound, "*.wav", ["model=32-32", "epochs=30"]),
    "values": (write_paces, None, ["model=32", "dataset.task=values", "epochs=30"]),
}


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    made = {}

    def of(kind):
        if kind not in made:
            (write_data, pattern, overrides), root = MODELS[kind], tmp_path_factory.mktemp(kind)
            usual = ["threads=1", "logger=none"] + ["epochs=12"] * ("epochs=30" not in overrides)
            data = write_data(root / "data")
            run_here(root / "run", f"dataset={data}", *usual, *overrides)
            model = strsbp.load(root / "run")
            files = sorted(data.rglob(pattern))[::3] if pattern else []
            made[kind] = model, root / kind, model.export_c(root / kind), files
        return made[kind]

    return of


def run(*command, **options):
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)


def built(folder, compiler, *flags):
    if not shutil.which(compiler):
        pytest.skip(f"needs {compiler}")
    done = run(
        compiler,
        *flags,
        *WARNINGS,
        "-o",
        "built",
        "predict.c",
        f"{folder.name}.c",
        "-lm",
        cwd=folder,
    )
    assert not done.returncode and not done.stderr, done.stderr
    return folder / "built"


@pytest.mark.parametrize("kind", MODELS)
def test_the_compiled_code_scores_as_python_does(exported, kind):
    model, _, figures, _ = exported(kind)
    assert figures["in_python"] == model.evaluate()[figures["measure"]]
    assert figures["in_python"] > 0.7 if figures["measure"] != "rmse" else figures["in_python"] < 1
    assert figures["in_c"] == pytest.approx(figures["in_python"], abs=0.02)
    assert (
        figures["same_answers"] is None
        if kind in ("numbers", "values")
        else figures["same_answers"] > 0.95
    )


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize("compiler", [("clang", "-std=c99"), ("g++", "-x", "c++", "-O2")], ids=str)
def test_it_compiles_without_warnings(exported, kind, compiler):
    assert built(exported(kind)[1], *compiler).exists()


@pytest.mark.parametrize("kind", MODELS)
def test_it_is_clean_under_sanitizers_on_any_file(exported, kind, tmp_path):
    _, folder, _, files = exported(kind)
    program = built(
        folder,
        "gcc",
        "-std=c99",
        "-O1",
        "-fsanitize=address,undefined",
        "-fno-sanitize-recover=all",
    )
    rng = np.random.default_rng(0)
    soundfile.write(tmp_path / "a.wav", rng.uniform(-1, 1, (30_000, 2)), 11_025)
    soundfile.write(tmp_path / "silent.wav", np.zeros(900), 8000)
    rows = (",".join(f"{v:g}" for v in rng.choice([0, 1, 7, -1e29, 1e29], 4)) for _ in range(900))
    wholes = [(tmp_path / "a.wav").read_bytes(), "\n".join(rows).encode(), rng.bytes(5000)]
    for k, whole in enumerate(wholes + [file.read_bytes() for file in files[:1]]):
        for size in (0, 3, 20, 45, 1001, len(whole)):
            (tmp_path / f"{k}-{size}.{'bin' if k == 2 else 'csv'}").write_bytes(whole[:size])
    done = run(
        program, *tmp_path.iterdir(), tmp_path / "absent", env={"ASAN_OPTIONS": "detect_leaks=0"}
    )
    faults = done.stderr.splitlines()
    assert done.returncode == 1 and all(line.startswith(str(tmp_path)) for line in faults), (
        done.stderr
    )
    assert any("0-0.csv" in line for line in faults)


def expected_lines(model, files):
    if model.task.is_along_time:
        return [[str(file), each.label] for file in files for each in model.listen(file)]
    return [[each.file, each.label or "(undecided)"] for each in model.predict(files)]


@pytest.mark.parametrize("kind", ["sound", "signals", "stretches", "words", "pruned", "ringing"])
def test_the_demo_names_pythons_labels(exported, kind):
    model, folder, _, files = exported(kind)
    assert not run("make", "-s", "-C", folder).stderr
    lines = [line.split("\t")[:2] for line in run(folder / "predict", *files).stdout.splitlines()]
    assert lines == expected_lines(model, files) and len({label for _, label in lines}) > 1


@pytest.mark.skipif(not shutil.which("qemu-system-arm"), reason="needs QEMU and arm-none-eabi-gcc")
@pytest.mark.parametrize("kind", ["sound", "signals", "stretches"])
def test_a_cortex_m4_gives_the_hosts_labels(exported, kind):
    _, folder, figures, files = exported(kind)
    names = [shutil.copy(file, folder / f"{k}{file.suffix}").name for k, file in enumerate(files)]
    run("make", "-C", folder)
    host = run("./predict", *names, cwd=folder).stdout.splitlines()
    done = run("make", "-s", "emulate", f"FILES={' '.join(names)}", cwd=folder, timeout=120)
    *lines, count = done.stdout.splitlines()
    assert host and [line.split("\t")[:2] for line in lines] == [
        line.split("\t")[:2] for line in host
    ]
    assert int(count.removesuffix(" instructions")) > figures["neuron_updates"]
    assert figures["table_bytes"] < figures["flash_bytes"] < figures["table_bytes"] + 12_000


@pytest.mark.skipif(not shutil.which("arm-none-eabi-gcc"), reason="needs arm-none-eabi-gcc")
@pytest.mark.parametrize("kind", ["pruned", "ringing"])
def test_a_model_fills_the_flash_that_it_is_given_and_no_more(exported, kind):
    model, _, figures, _ = exported(kind)
    assert 0.8 < figures["flash_bytes"] / (1000 * model.config["compress"]["flash_kb"]) <= 1


def test_a_reservoir_in_c_gives_pythons_probabilities_and_has_no_graph(exported, tmp_path):
    model, folder, _, files = exported("pruned")
    run("make", "-C", folder)
    lines = run(folder / "predict", *files).stdout.splitlines()
    expected = [max(each.probabilities) for each in model.predict(files)]
    assert [float(line.split("\t")[2]) for line in lines] == pytest.approx(expected, abs=0.006)
    with pytest.raises(strsbp.InputError, match="reservoir has no NIR graph"):
        model.export_nir(tmp_path / "a.nir")


@pytest.mark.parametrize(("place", "value"), [(0, 1e9), (2000, -1e29)])
def test_one_wild_value_costs_the_compiled_code_a_few_seconds(exported, tmp_path, place, value):
    program, leads = built(exported("beats")[1], "cc"), long.beats(9, 30)[0]

    def late_beats():
        np.savetxt(tmp_path / "a.csv", leads, delimiter=",")
        lines = run(program, tmp_path / "a.csv").stdout.splitlines()
        starts = (float(re.search(r"(?<!\S)\d+\.\d+", line)[0]) for line in lines)
        return [start for start in starts if start > 13]

    clean = late_beats()
    leads[place] = value
    assert len(clean) > 15 and late_beats() == pytest.approx(clean, abs=0.05)


def test_two_models_link_into_one_program_without_a_heap(exported, tmp_path):
    (_, first, figures, _), (_, second, *_) = exported("sound"), exported("beats")
    (tmp_path / "main.c").write_text(
        '#include <stdio.h>\n#include "sound.h"\n#include "beats.h"\n'
        "static sound_state a; static beats_state b;\n"
        'int main(void) { sound_reset(&a); beats_reset(&b); printf("%d", (int)sizeof a); }\n'
    )
    sources = first / "sound.c", second / "beats.c"
    assert not run(
        "cc", f"-I{first}", f"-I{second}", "main.c", *sources, "-lm", cwd=tmp_path
    ).stderr
    assert 0 <= figures["ram_bytes"] - int(run(tmp_path / "a.out").stdout) < 16
    run("cc", "-O2", "-c", *sources, cwd=tmp_path)
    symbols = run("nm", "sound.o", "beats.o", cwd=tmp_path).stdout
    assert "logf" in symbols and not re.search(r"alloc|\s[bB]\s", symbols)


@pytest.mark.parametrize("kind", ["sound", "words", "stretches"])
def test_the_sketch_goes_on_answering_on_a_stand_in_for_the_board(exported, kind, tmp_path):
    _, folder, _, files = exported(kind)
    assert not run("make", "-s", "joined.c", cwd=folder).stderr
    for file in ("joined.c", f"{kind}.h", "examples/sketch.ino"):
        shutil.copy(folder / file, tmp_path)
    for library in ("PDM.h", "Arduino_LSM9DS1.h"):
        (tmp_path / library).touch()
    if kind == "stretches":
        long.stretches(0)[0].astype(np.float32).tofile(tmp_path / "sensor")
    else:
        sound = np.resize(soundfile.read(files[0], dtype="int16")[0], 50_000)
        sound.repeat(16_000 // soundfile.info(files[0]).samplerate).tofile(tmp_path / "sensor")
    board = Path(__file__).with_name("board.cpp")
    done = run("g++", *WARNINGS, "-I.", board, "joined.c", cwd=tmp_path)
    assert not done.returncode, done.stderr
    assert len(run("./a.out", cwd=tmp_path, timeout=60).stdout.splitlines()) > 3


def test_one_file_is_made_with_any_awk_and_no_sed(exported):
    folder = exported("sound")[1]
    assert not any("sed " in (folder / file).read_text() for file in ("Makefile", "README.md"))
    run("make", "joined.c", cwd=folder)
    joined = (folder / "joined.c").read_text()
    assert all(part.read_text() in joined for part in folder.glob("runtime/*.inc"))


def with_gaps(values, mark):
    """Every third row lacks a value, and every tenth all."""
    cells = values.astype(str)
    cells[1::3, 0], cells[5::10] = mark, "nan"
    return cells


TABLES = {  # A header, a rate, and the cells of a row from its seconds.
    "faster": ("time (ms),{}", 200, lambda seconds: f"{1000 * seconds:.0f}"),
    "slower": ("timestamp,{}", 20, lambda seconds: f"{seconds:.2f}"),
    "no header": (None, 125, lambda seconds: f"{1e6 * seconds:.0f}"),
    "time of day": ("time,{}", 100, lambda seconds: f"09:30:{seconds:05.2f}"),
    "coarse clock": ("t,{}", 100, lambda seconds: f"{(seconds + 1e-6) // 0.1 * 100:.0f}"),
    "nan": ("timestamp,{}", 50, lambda seconds: f"{1000 * seconds:.0f}"),
    "blank": ("timestamp,{}", 50, lambda seconds: f"{1000 * seconds:.0f}"),
}


def write_table(path, case, names, values):
    header, rate, stamp = TABLES[case]
    marks = {"nan": "NaN", "blank": ""}
    cells = with_gaps(values, marks[case]) if case in marks else values.astype(str)
    rows = [",".join([stamp(k / rate), *row]) for k, row in enumerate(cells)]
    path.write_text("\n".join([header.format(names), *rows] if header else rows))
    return path


@pytest.mark.parametrize("case", TABLES)
def test_the_demo_reads_a_table_as_python_does(exported, case, tmp_path):
    (model, folder, *_), rate = exported("pruned"), TABLES[case][1]
    signals = (logs.swing(0, 99, times=pace * np.arange(2 * rate) / rate) for pace in (1, 1.5, 2))
    files = [
        write_table(tmp_path / f"{k}.csv", case, "accX,accY,accZ", values)
        for k, values in enumerate(signals)
    ]
    run("make", "-C", folder)
    lines = [line.split("\t") for line in run(folder / "predict", *files).stdout.splitlines()]
    expected = model.predict(files)
    assert [label for _, label, _ in lines] == [each.label for each in expected]
    assert [float(score) for *_, score in lines] == pytest.approx(
        [max(each.probabilities) for each in expected], abs=0.02
    )


def detections(program, file):
    lines = (line.split("\t") for line in run(program, file).stdout.splitlines())
    return [(label, float(start), float(end)) for _, label, start, end, _ in lines]


@pytest.mark.parametrize("case", ["faster", "slower", "nan", "pause"])
def test_the_demo_keeps_a_long_tables_time(exported, case, tmp_path):
    (model, folder, *_), file = exported("stretches"), tmp_path / "a.csv"
    if case == "pause":
        lines = long.as_table(9, 100).splitlines()
        file.write_text("\n".join(lines[:1500] + lines[3000:]))
    else:
        write_table(file, case, "ax,az", long.stretches(9, 100, TABLES[case][1])[0])
    run("make", "-C", folder)
    found = [each for each in detections(folder / "predict", file) if each[2] - each[1] > 5]
    expected = [each for each in model.listen(file) if each.end - each.start > 5]
    assert len(found) > 5 and found == [
        (each.label, pytest.approx(each.start, abs=0.5), pytest.approx(each.end, abs=0.5))
        for each in expected
    ]


@pytest.mark.parametrize("kind", ["beats", "stretches", "values"])
def test_a_stream_counts_past_32_bits(exported, kind, tmp_path):
    """After its first chunk, the demo's state is made to have seen almost 2³² steps more."""
    (_, folder, *_), leap = exported(kind), 2**32 - 600
    copy = shutil.copytree(folder, tmp_path / kind)
    header, demo = (folder / f"{kind}.h").read_text(), (folder / "predict.c").read_text()
    counters = re.findall(r"uint\d+_t (step|answered|decided|run_start|held_st\w+);", header)
    leaps = "".join(f"state.{counter} += {leap}u;" for counter in counters)
    once = f"static int chunks; if (!chunks++) {{ {leaps} }}"
    (copy / "predict.c").write_text(demo.replace("if (is_last) ", f"{once} if (is_last) "))
    values = long.beats(9)[0] if kind == "beats" else long.stretches(9, 200)[0]
    np.savetxt(tmp_path / "a.csv", values, delimiter=",")
    found = detections(built(copy, "cc"), tmp_path / "a.csv")
    step = float(re.search(r"STEP_SECONDS (\S+)", (folder / f"{kind}.c").read_text())[1])
    starts = [start / step for _, start, _ in found[-10:]]
    assert len(starts) == 10 and starts == sorted(starts) and starts[0] > 2**32


@pytest.mark.skipif(not shutil.which("avr-gcc"), reason="needs avr-gcc")
@pytest.mark.parametrize("kind", ["sound", "words", "curves", "camera", "beats", "ringing"])
def test_nothing_is_multiplied_in_an_int_of_16_bits(exported, kind, tmp_path):
    """GCC's first dump has the types that C gives each operation, before any is optimised."""
    folder, dump = exported(kind)[1], tmp_path / "dump"
    flags = "-mmcu=atmega2560", "-std=c99", "-S", f"-fdump-tree-gimple={dump}", "-o", tmp_path / "s"
    done = run("avr-gcc", *flags, "-Werror=overflow", folder / f"{kind}.c")
    assert not done.returncode, done.stderr
    narrow = set(re.findall(r"^\s*(?:int|int16_t) (D\.\d+|_\d+);", dump.read_text(), re.M))
    products = set(re.findall(r"(\S+) = \S+ \* \S+;", dump.read_text()))
    assert narrow and products and not narrow & products


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


@pytest.mark.parametrize("failing", ["fsync", "replace"])
def test_an_export_that_fails_at_any_point_leaves_the_one_before(
    exported, failing, tmp_path, monkeypatch
):
    old, new = (
        source_of("device", model.network, model.encoder, model.task, 1, 8)
        for model, *_ in map(exported, ["sound", "images"])
    )
    folder, real = tmp_path / "device", getattr(os, failing)
    write(old, folder)
    (folder / "runtime/mine.txt").write_text("mine")
    before = contents(folder)
    for fatal in itertools.count():
        calls = itertools.count()

        def fail_once(*arguments, fatal=fatal, calls=calls):
            if next(calls) == fatal:
                raise OSError(errno.ENOSPC, "No space left on device")
            now = contents(folder)
            if any(now.get(file) != content for file, content in before.items()):
                assert b"#error" in now[folder / "device.h"]  # In case it is killed here.
            return real(*arguments)

        monkeypatch.setattr(os, failing, fail_once)
        try:
            write(new, folder)
            break
        except OSError:
            assert contents(folder) == before
    parts = {file.stem for file in folder.glob("runtime/*")}
    assert fatal > 10 and parts == {"layer", "mine", *new.parts}


def test_pruned_layers_are_sparse_and_overflow_is_refused(exported):
    model, folder, figures, _ = exported("signals")
    weights = sum(each.numel() for each in model.network.parameters())
    assert "SPARSE" in (folder / "signals.c").read_text() and figures["table_bytes"] < 0.7 * weights
    network = strsbp.Network.from_spec("9", model.encoder.input_shape, 2, tau_m=1e4, tau_s=1e3)
    with pytest.raises(strsbp.InputError, match="could overflow"):
        source_of("a", network, model.encoder, model.task, 1, 8)


def test_the_command_reports_refuses_and_loses_no_file(exported, tmp_path, capsys, monkeypatch):
    trained = str(exported("sound")[1].with_name("run"))
    monkeypatch.setenv("CC", "no-such-compiler")
    for _ in range(2):
        export.main([trained, "--c", str(tmp_path / "3 new"), "--bits", "4"])
    printed = capsys.readouterr().out
    assert (
        "RAM: " in printed
        and "no C compiler" in printed
        and (tmp_path / "3 new/model_3_new.h").exists()
    )
    (tmp_path / "Makefile").write_text("mine")
    with pytest.raises(strsbp.InputError, match="Makefile exists"):
        export.main([trained, "--c", str(tmp_path)])
    assert (tmp_path / "Makefile").read_text() == "mine"
    run_here(
        tmp_path / "run",
        *write_order_task(tmp_path / "a.npz"),
        "encoder=bsa",
        "epochs=1",
        "model=8",
    )
    with pytest.raises(strsbp.InputError, match="Train with encoder=population"):
        export.main([str(tmp_path / "run"), "--c", str(tmp_path / "bsa")])
