"""Packs an export as an FMU for co-simulation (FMI 2.0), with its sources and a binary."""

import os
import shlex
import subprocess
import sys
import tempfile
import uuid
import zipfile
from importlib.resources import files
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ddeso_core import ConfigError, Signals
from ddeso_export.folder import Export, prefixed
from ddeso_export.tables import plain

PLATFORMS = {"win32": ("win", "dll"), "darwin": ("darwin", "dylib")}


def write(path: Path, export: Export, name: str, signals: Signals, sample_time: float) -> None:
    """Compiles it with `cc`, or with what the variable CC names.

    Raises:
        ConfigError: There is no such compiler, or it fails.
    """
    sources = {
        n: text for n, text in export.files.items() if "/" not in n and n[-2:] in (".c", ".h")
    }
    wrapper = (files(__package__) / "c" / "fmu" / "ddeso_fmu.c").read_text("utf-8")
    sources[f"{name}_fmu.c"] = prefixed(wrapper, name)
    compiled = [each for each in sources if each.endswith(".c")]
    guid = str(uuid.uuid5(uuid.NAMESPACE_OID, "".join(sources.values())))
    system, suffix = PLATFORMS.get(sys.platform, ("linux", "so"))
    place = f"binaries/{system}{64 if sys.maxsize > 2**32 else 32}/{name}.{suffix}"
    binary = _binary(sources, compiled, f"{name}.{suffix}")
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        description = _description(name, guid, signals, sample_time, compiled)
        archive.writestr("modelDescription.xml", description)
        archive.writestr(place, binary)
        for each, text in sources.items():
            archive.writestr(f"sources/{each}", text)


def _binary(sources: dict[str, str], compiled: list[str], library: str) -> bytes:
    compiler = shlex.split(os.environ.get("CC") or "cc")
    with tempfile.TemporaryDirectory() as folder:
        for name, text in sources.items():
            Path(folder, name).write_text(text, "utf-8")
        words = [*compiler, "-std=c99", "-O2", "-shared", "-fPIC", *compiled, "-o", library, "-lm"]
        try:
            subprocess.run(words, cwd=folder, check=True, capture_output=True)
        except (OSError, subprocess.CalledProcessError) as error:
            said = getattr(error, "stderr", b"").decode(errors="replace").strip()[-300:]
            raise ConfigError(
                f"--fmu needs a C compiler, and {compiler[0]} has failed ({said or error}). "
                "Install GCC or Clang, or name one in the variable CC."
            ) from None
        return Path(folder, library).read_bytes()


def _description(
    name: str, guid: str, signals: Signals, sample_time: float, compiled: list[str]
) -> bytes:
    root = Element(
        "fmiModelDescription", fmiVersion="2.0", modelName=name, guid=guid, generationTool="ddeso"
    )
    kind = SubElement(root, "CoSimulation", modelIdentifier=name)
    kind.set("canNotUseMemoryManagementFunctions", "true")
    kind.set("canHandleVariableCommunicationStepSize", "true")
    listed = SubElement(kind, "SourceFiles")
    for each in compiled:
        SubElement(listed, "File", name=each)
    SubElement(root, "DefaultExperiment", startTime="0", stepSize=repr(float(sample_time)))
    outputs = [*zip(signals.output_names, signals.output_units, strict=True)]
    inputs = [*zip(signals.input_names, signals.input_units, strict=True)]
    reals = [
        (
            f"{letter}{i + 1}",
            causality,
            f"{meaning} {plain(own)}" + f" in {plain(unit)}" * bool(unit),
        )
        for letter, causality, meaning, channels in (
            ("y", "input", "The measured", outputs),
            ("r", "input", "The set-point of", outputs),
            ("u", "output", "The command for", inputs),
        )
        for i, (own, unit) in enumerate(channels)
    ]
    variables, structure = SubElement(root, "ModelVariables"), SubElement(root, "ModelStructure")
    results = SubElement(structure, "Outputs"), SubElement(structure, "InitialUnknowns")
    status = "status", "output", f"As in {name}.h. From 6 on, the command is the safe input"
    for index, (short, causality, meaning) in enumerate([*reals, status]):
        number = str(index % len(reals))
        variable = SubElement(variables, "ScalarVariable", name=short, valueReference=number)
        variable.attrib |= {
            "description": meaning,
            "causality": causality,
            "variability": "discrete",
        }
        value = SubElement(variable, "Real" if index < len(reals) else "Integer")
        if causality == "input":
            value.set("start", "0")
        for result in results if causality == "output" else ():
            SubElement(result, "Unknown", index=str(index + 1), dependencies="")
    indent(root)
    return bytes(tostring(root, "utf-8", xml_declaration=True))
