"""Write the fixtures of the installed mtom to a new folder. Run it once, on a release."""

import contextlib
import io
import json
import re
import shutil
import sys
import tempfile
import tomllib
from pathlib import Path
from unittest import mock

import promises

from mtom.channel.link import Link
from mtom.design import Design, load_design
from mtom.modem.build import build_modem
from mtom_cli.main import main

# All that docs/commands.md names under "Python", with the attributes that it and its examples use.
PUBLIC = {
    "mtom.errors": "MtomError InputError ToolError MismatchError",
    "mtom.design_template": "write_design_template",
    "mtom.design": "load_design",
    "mtom.modem.build": "build_modem(transmitter.transmit awgn_samples receiver.receive message_of data_of "
    "code.k profiles receiver.receive.message receiver.receive.iterations receiver.receive.converged)",
    "mtom_rtl.export": "export_verilog",
    "mtom_sim.generate": "generate",
    "mtom_sim.verify": "verify(failures cycles_per_iteration)",
    "mtom_sim.retuning": "retune(writes build profile.data_length)",
    "mtom_sim.synthesis.run": "synthesise(totals blocks)",
    "mtom_sim.loopback": "loop_back",
    "mtom_sim.coding": "encode_file decode_file",
    "mtom_sim.error_rates": "error_rates",
    "mtom_sim.quantisation.run": "quantize(summary)",
    "mtom_sim.replay": "replay(gmi air errors)",
    "mtom.shaping.recipes": "shape(points)",
    "mtom.constellation.files": "load_constellation(points) save_constellation",
    "mtom.constellation.rates": "information_rates",
    "mtom.constellation.priors": "maxwell_boltzmann",
    "mtom.schemes.ccdm": "Ccdm(bits match dematch)",
    "mtom.dsp.dmt": "Dmt(of_bandwidth payload_symbols pre_equalised modulate demodulate)",
    "mtom.channel.imdd": "ImddLink(light detect)",
    "mtom.channel.awgn": "add_noise",
    "mtom.schemes.dyadic.pmf": "shape_dyadic(counts constellation)",
    "mtom.schemes.dyadic.demapper": "awgn_likelihoods",
    "mtom.schemes.dyadic.modem": "TurboModem(code.k modulate decode decode.message)",
    "mtom_sim.turbo_transmission": "transmit_blocks(air bers)",
    "mtom.schemes.voronoi.constellation": "voronoi(random_labels encode decode)",
    "mtom.schemes.voronoi.rates": "sampled_rates",
    "mtom_sim.voronoi_link": "measure",
    "mtom.channel.link": "load_link Link",
    "mtom.channel.fibre": "Fibre(budget)",
    "mtom.shaping.closing": "highest_rate(net_rate dummy_bits)",
    "mtom.channel.measurements": "load_measurements",
    "mtom.channel.fit": "fit_link",
    "mtom_sim.transmission": "transmit(quality sent capture reception)",
    "mtom_sim.recordings": "save_transmission receive_file(payload starts)",
    "mtom.channel.waveform": "WaveformLink(send)",
    "mtom.dsp.pilots": "PilotFrame(of payload_symbols framed)",
    "mtom.dsp.receiver": "CoherentReceiver(receive receive.payload)",
    "mtom.channel.split_step": "split_step Steps.of_span",
    "mtom_sim.studies.runner": "run_study",
    "mtom_sim.tools": "find_tools",
}
INPUTS = {
    "core.toml": 'name = "kept"\ncode = "dvbs2-short-3/4"\nbits = 6\n'
    "decoder = { lanes = 45, iterations = 12 }\n[[profile]]\ndummy_bits = 0.6\ntime_sharing = true\n",
    "start.toml": "channels = 1\nlinewidth_khz = 100\nframe_symbols = 1024\nsequence_symbols = 256\n",
    "loop.csv": "distance_km,power_dbm,snr_db\n400,-3,19.6\n400,0,22\n1200,0,17.6\n1200,3,17.9\n2400,1,15\n",
}
LINES = (
    "init new.toml",
    "generate core.toml -o core",
    "verify core --block mapper --sim icarus",
    "retune core --slot 1 --net-rate 3.5 --constellation qam32 -o slower.hex",
    "synth core --target xcup --block mapper",
    "synth core --target ecp5 --block mapper",
    "synth core --target asic --block mapper",
    "loopback core message back --snr-db 20 --sim icarus",
    "encode --code dvbs2-short-3/4 message codeword",
    "decode --code dvbs2-short-3/4 llrs.npy decoded",
    "ber core/design.toml --snr-db 13 --frames 24 --checkpoint checkpoint.json",
    "ber core/design.toml --snr-db 13 --frames 24 --engine float --checkpoint checkpoint.json",
    "quantize core/design.toml -o loss --quick --frames 6 --budget-db 0.5",
    "shape --bits 4 --snr-db 9 -o points.csv",
    "dyadic --bits 4 --snr-db 9 -o dyadic.csv",
    "gmi qam16 --snr-db 9",
    "voronoi E8 --bits 24 --snr-db 20 --symbols 100",
    "link --spans 15 --constellation qam256",
    "fit loop.csv --link start.toml -o link.toml",
    "transmit --constellation qam16 --spans 1 --link link.toml -o sent",
    "receive sent/capture.sigmf-meta --constellation qam16 --spans 1 --link link.toml -o received",
    "replay core/design.toml --sent symbols.npy --received samples.npy",
    "study stand-in -o study",
    "doctor",
)


def mtom(line):
    with contextlib.redirect_stdout(io.StringIO()) as output, contextlib.suppress(SystemExit):
        main([*line.split(), "--json"])
    return json.loads(output.getvalue())


def public_names():
    for module, text in PUBLIC.items():
        for name, attributes in re.findall(r"([\w.]+)(?:\((.*?)\))?", text):
            yield from (f"{module}:{name}{suffix}" for suffix in ("", *(f".{a}" for a in attributes.split())))


def behaviour(path):
    mtom(f"generate {path} -o {path.stem}")
    core, modem = Path(path.stem), build_modem(load_design(path))
    (image,) = [each.read_text() for each in core.glob("registers/*.hex")] or [""]
    snr_db = round(modem.profiles[0].snr_db - 0.3, 2)
    return {
        "design": tomllib.loads((core / "design.toml").read_text()),
        "ports": {
            block: promises.verilog_ports((core / f"rtl/modem_{block}.v").read_text())
            for block in json.loads((core / "manifest.json").read_text())["blocks"]
        },
        "registers": promises.register_fields(core / "registers/modem_regs.rdl"),
        "image": promises.digest(promises.without_comments(image).encode()),
        "schedules": [promises.digest(each.read_bytes()) for each in sorted(core.glob("tables/*.json"))],
        "frames": promises.frames_through(modem),
        "error_rate": mtom(f"ber {path} --snr-db {snr_db} --frames 12 --checkpoint checkpoint.json")[0],
    }


def write_json(path, value):
    """An entry a line, below the second level."""
    sections = (
        f"{json.dumps(name)}: {{\n"
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(each)}" for key, each in section.items())
        + "\n}"
        for name, section in value.items()
    )
    path.write_text("{\n" + ",\n".join(sections) + "\n}\n")


def record(target):
    python = {name: promises.parameters_of(name) for name in public_names()}
    for name, text in INPUTS.items():
        Path(name).write_text(text)
    promises.write_inputs("core.toml")
    with mock.patch("mtom_sim.studies.runner._STUDIES", promises.STAND_IN_STUDY):
        answers = {line: mtom(line) for line in LINES}
    shutil.copytree("core", target / "core", ignore=shutil.ignore_patterns("rtl", "verify", "synth", "bench"))
    for name in ("constraints", "lint", "datasheet.md", "kept.core"):
        (shutil.rmtree if (target / "core" / name).is_dir() else Path.unlink)(target / "core" / name)
    surface = {
        "python": python,
        "commands": promises.command_lines(),
        "json": {line: promises.json_shape(answer) for line, answer in answers.items()},
        "files": {"design": promises.file_keys(Design), "link": promises.file_keys(Link)},
    }
    write_json(target / "surface.json", surface)
    write_json(target / "behaviour.json", {name: behaviour(path) for name, path in promises.DESIGNS.items()})
    kept = {
        line: answer for line, answer in answers.items() if line.split()[0] in ("ber", "receive", "retune")
    }
    write_json(target / "answers.json", {"answers": kept})
    for name in ("slower.hex", "link.toml", "checkpoint.json", *map(str, Path("sent").glob("[cs]*.sigmf-*"))):
        shutil.copy(name, target)


if __name__ == "__main__":
    folder = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        record(folder)
