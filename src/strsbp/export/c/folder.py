"""Writing the folder of C."""

import re
from pathlib import Path

import jinja2

from strsbp import atomic
from strsbp.c_source import Source, c_type, literal, rows
from strsbp.encoding.base import Encoder
from strsbp.errors import InputError
from strsbp.export.c.network_tables import add_network
from strsbp.export.c.reservoir_tables import add_reservoir
from strsbp.snn.network import Network
from strsbp.snn.reservoir.network import Reservoir
from strsbp.tasks.base import Task

_HERE = Path(__file__).parent
_MARK = "exported by strsbp"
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
    source = Source(facts={"name": name, "NAME": name.upper(), "encoder": encoder.name})
    source.facts |= {"channel_names": (), "rate": None, "points": None, "saturating_layers": []}
    if isinstance(network, Reservoir):
        add_reservoir(source, network, encoder, bits)
    else:
        add_network(source, network, encoder, bits)
    source.include("answer")
    source.constants["TEMPERATURE"] = float(temperature)
    task.add_to_c(source)  # Before the encoder, whose runtime calls the task's.
    encoder.add_to_c(source)
    return source


def write(source: Source, folder: Path) -> None:
    """An earlier export is replaced, and any other file of the same name is left alone."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_HERE / "templates"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"literal": literal, "c_type": c_type, "rows": rows}
    name = source.facts["name"]
    templates = {f"{name}.h": "model.h", f"{name}.c": "model.c"}
    templates["examples/cortex_m4.c"] = "cortex_m4.c"
    templates |= {each: each for each in ("predict.c", "Makefile", "README.md")}
    if source.facts["takes"] in ("sound", "signal"):
        templates["examples/sketch.ino"] = "sketch.ino"
    variables = vars(source) | {"c": source.constants} | source.facts
    files = {file: environment.get_template(t).render(variables) for file, t in templates.items()}
    for part, code in {"layer": None, **source.parts}.items():
        files[f"runtime/{part}.inc"] = code or (_HERE / f"runtime/{part}.inc").read_text("utf-8")
    header = folder / f"{name}.h"
    is_ours = header.is_file() and _MARK.encode() in header.read_bytes()
    taken = [folder] if folder.is_file() else [folder / f for f in files if (folder / f).exists()]
    if taken and not is_ours:
        raise InputError(
            f"{taken[0]} exists and is not from an export. Give --c a folder of its own."
        )
    for file, text in files.items():
        atomic.write_text(folder / file, text)
