"""Writing the folder of C."""

import re
from pathlib import Path

import jinja2

from strsbp import atomic
from strsbp.c_source import Source, c_type, constant, literal, rows
from strsbp.encoding.base import Encoder
from strsbp.errors import InputError
from strsbp.export.c.network_tables import add_network
from strsbp.export.c.reservoir_tables import add_reservoir
from strsbp.snn.network import Network
from strsbp.snn.reservoir.network import Reservoir
from strsbp.tasks.base import Task

_HERE = Path(__file__).parent
_MARK = "exported by strsbp"
_UNFINISHED = f'#error "This folder was only partly {_MARK}. Export it again."\n'
_SKETCH = "examples/sketch.ino"
_TAKEN = ("predict", "math", "string", "stdio", "stdlib", "stdint", "stddef", "ctype")


def name_for(folder: Path) -> str:
    """What the files and every name in them begin with."""
    name = re.sub(r"[^a-z0-9]+", "_", folder.resolve().name.lower()).strip("_")
    return name if name[:1].isalpha() and name not in _TAKEN else f"model_{name}".rstrip("_")


def source_of(
    name: str,
    network: Network | Reservoir,
    encoder: Encoder,
    task: Task,
    temperature: float,
    bits: int,
) -> Source:
    if not 2 <= bits <= 8:
        raise InputError(f"C takes weights of 2 to 8 bits, not {bits}. Use --bits 8 or --bits 4.")
    source = new_source(name, encoder)
    if isinstance(network, Reservoir):
        add_reservoir(source, network, encoder, bits)
    else:
        add_network(source, network, encoder, bits)
    source.constants["TEMPERATURE"] = float(temperature)
    add_task_and_encoder(source, task, encoder)
    return source


def new_source(name: str, encoder: Encoder) -> Source:
    source = Source(facts={"name": name, "NAME": name.upper(), "encoder": encoder.name})
    source.facts |= {"channel_names": (), "rate": None, "points": None, "saturating_layers": []}
    return source


def add_task_and_encoder(source: Source, task: Task, encoder: Encoder) -> None:
    source.include("answer")
    task.add_to_c(source)  # Before the encoder, whose runtime calls the task's.
    encoder.add_to_c(source)


def write(source: Source, folder: Path) -> None:
    """An earlier export is replaced as a whole or not at all. Any other file is left alone."""
    files = {folder / file: text for file, text in _rendered(source).items()}
    header = folder / f"{source.facts['name']}.h"
    is_ours = header.is_file() and _MARK.encode() in header.read_bytes()
    taken = [folder] if folder.is_file() else [path for path in files if path.exists()]
    if taken and not is_ours:
        raise InputError(
            f"{taken[0]} exists and is not from an export. Give --c a folder of its own."
        )
    stale = [(path, None) for path in _optional_files(folder) if is_ours and path not in files]
    # Until the header comes last, nothing compiles. So not even a kill leaves a mix of two models.
    last = header, files.pop(header)
    atomic.write_together([(header, _UNFINISHED), *stale, *files.items(), last])


def _optional_files(folder: Path) -> list[Path]:
    """Those that one export may have left, and the next not have."""
    names = [_SKETCH, *(f"runtime/{part.name}" for part in (_HERE / "runtime").glob("*.inc"))]
    return [folder / name for name in names if (folder / name).is_file()]


def _rendered(source: Source) -> dict[str, str]:
    """Each file's text, by its path in the folder."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_HERE / "templates"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {
        "literal": literal,
        "constant": constant,
        "c_type": c_type,
        "rows": rows,
    }
    name = source.facts["name"]
    templates = {f"{name}.h": "model.h", f"{name}.c": "model.c"}
    templates["examples/cortex_m4.c"] = "cortex_m4.c"
    templates |= {each: each for each in ("predict.c", "Makefile", "README.md")}
    if source.facts["takes"] in ("sound", "signal"):
        templates[_SKETCH] = "sketch.ino"
    variables = vars(source) | {"c": source.constants} | source.facts
    files = {file: environment.get_template(t).render(variables) for file, t in templates.items()}
    for part, code in {"layer": None, **source.parts}.items():
        files[f"runtime/{part}.inc"] = code or (_HERE / f"runtime/{part}.inc").read_text("utf-8")
    return files
