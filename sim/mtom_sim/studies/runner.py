"""Running a study into a folder."""

import json
from dataclasses import asdict
from pathlib import Path

from mtom.errors import require_choice
from mtom.progress import Progress, silent
from mtom_sim.folders.output import check_replaceable, write_folder
from mtom_sim.studies import (
    dmt_32qam,
    dyadic,
    gs_2048,
    mtom_awgn,
    mtom_fiber,
    mtom_testbed,
    mtom_waveform,
    pas,
    voronoi,
)
from mtom_sim.studies.findings import Claim, Findings

FORMAT_VERSION = 1
_STUDIES = {
    "mtom-awgn": mtom_awgn.run,
    "mtom-fiber": mtom_fiber.run,
    "mtom-testbed": mtom_testbed.run,
    "mtom-waveform": mtom_waveform.run,
    "gs-2048": gs_2048.run,
    "pas": pas.run,
    "dmt-32qam": dmt_32qam.run,
    "dyadic": dyadic.run,
    "voronoi": voronoi.run,
}
_CLAIMS = "claims.json"


def run_study(name: str, folder: Path, *, full: bool = False, progress: Progress = silent) -> list[Claim]:
    """Write a study's plots, tables and claims. A claim that does not hold is reported, and is no error."""
    require_choice("study", name, _STUDIES)
    check_replaceable(folder, [_CLAIMS], kind=name)
    findings = Findings(full, progress)
    _STUDIES[name](findings)
    stored = {"format_version": FORMAT_VERSION, "full": full, "claims": list(map(asdict, findings.claims))}
    write_folder(folder, findings.files | {_CLAIMS: json.dumps(stored, indent=2).encode()}, kind=name)
    return findings.claims
