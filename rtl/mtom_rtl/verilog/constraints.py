"""Clock constraints for a generated core."""

from pathlib import Path

_INSTALLED = Path(__file__).parents[1] / "constraint_templates"
_CHECKOUT = Path(__file__).parents[3] / "constraints"


def constraint_files(name: str, clock_mhz: float, *, is_framed: bool = False) -> dict[str, str]:
    """The text of each constraint file, by file name. An SDC names ports, and a framed receiver has fewer."""
    folder = _INSTALLED if _INSTALLED.is_dir() else _CHECKOUT
    values = {"@PERIOD_NS@": f"{1000 / clock_mhz:.3f}", "@FREQUENCY_MHZ@": f"{clock_mhz:g}"}
    files = {}
    for suffix in ("xdc", "sdc", "lpf"):
        text = (folder / f"clock.{suffix}").read_text()
        for mark, value in values.items():
            text = text.replace(mark, value)
        files[f"{name}.{suffix}"] = text
    if is_framed:
        files[f"{name}_rx.sdc"] = files[f"{name}.sdc"].replace(" s_axis_tuser* s_axis_tlast", "")
    return files
