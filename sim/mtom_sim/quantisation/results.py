"""What `quantize` finds, and the measuring of one profile."""

from dataclasses import asdict, dataclass
from typing import Any

from mtom.channel.drifting import Drift
from mtom.mapping.grid_demapper import GridDemapper
from mtom.modem.fast_chains import Stage
from mtom.progress import Progress
from mtom_sim.quantisation.area import Area
from mtom_sim.quantisation.estimate import Loss, centre_db
from mtom_sim.quantisation.meter import Meter
from mtom_sim.quantisation.search import Option, Search
from mtom_sim.quantisation.signals import Probe, probe
from mtom_sim.quantisation.waterfall import Waterfall, deep_loss, measure_waterfall

FORMAT_VERSION = 1
_STAGES = {
    Stage.LUT: ("LUT", ("point",)),
    Stage.SAMPLES: ("input samples", ("sample",)),
    Stage.METRICS: ("LLR approximation", ("metric", "scale")),
    Stage.LLR: ("LLR width", ("llr",)),
    Stage.DECODER: ("decoder", ("message", "posterior")),
    Stage.SYNCHRONISER: ("synchroniser", ()),
}
_HEAD_FRAMES, _TAIL_FRAMES, _QUICK_TAIL_FRAMES = 2, 64, 8  # for each frame of a loss


@dataclass(frozen=True)
class StageLoss:
    stage: str
    formats: str
    loss: Loss


@dataclass(frozen=True)
class ProfileLosses:
    """Losses are at a frame error rate of 0.5, but `deep_loss` is at a BER of 1e-5, if that was reached."""

    profile: int
    float_snr_db: float
    bit_true_snr_db: float
    stages: list[StageLoss]
    total: Loss
    deep_loss: Loss | None
    probe: Probe
    waterfalls: dict[str, Waterfall]

    def summary(self) -> dict[str, Any]:
        curves = {
            name: [
                {key: getattr(point, key) for key in ("snr_db", "frames", "fer", "ber")}
                for point in each.points()
            ]
            for name, each in self.waterfalls.items()
        }
        return {
            "profile": self.profile,
            "total_loss_db": self.total.loss_db,
            "total_interval_db": self.total.interval_db,
            "total_is_measured": self.total.measured,
            "stages": [
                {"stage": each.stage, "formats": each.formats, **asdict(each.loss)} for each in self.stages
            ],
            "at_ber_1e-5": self.deep_loss and asdict(self.deep_loss),
            "float_snr_db": self.float_snr_db,
            "bit_true_snr_db": self.bit_true_snr_db,
            "signals": list(map(asdict, self.probe.signals)),
            "bit_mi": {"float": self.probe.float_bit_mi, "bit_true": self.probe.bit_true_bit_mi},
            "waterfalls": curves,
        }


@dataclass(frozen=True)
class Quantisation:
    frames: int
    quick: bool
    seed: int
    profiles: list[ProfileLosses]
    area: Area
    options: list[Option]
    search: Search | None
    drift: Drift | None = None  # what the synchroniser met, if there is one

    @property
    def worst(self) -> ProfileLosses:
        return max(self.profiles, key=lambda each: each.total.loss_db)

    def summary(self) -> dict[str, Any]:
        """As JSON. The worst profile's losses stand at the top."""
        worst = self.worst.summary()
        return {
            "format_version": FORMAT_VERSION,
            **{
                key: worst[key]
                for key in (
                    "profile",
                    "total_loss_db",
                    "total_interval_db",
                    "total_is_measured",
                    "stages",
                    "signals",
                )
            },
            "frames": self.frames,
            "seed": self.seed,
            **({"drift": asdict(self.drift)} if self.drift else {}),
            "area": asdict(self.area),
            "profiles": [each.summary() for each in self.profiles],
            "options": list(map(asdict, self.options)),
            "search": self.search and asdict(self.search),
        }


def measure_profile(meter: Meter, quick: bool, progress: Progress) -> ProfileLosses:
    progress(f"profile {meter.profile}: the thresholds of {meter.frames} frames, at each stage")
    found_db, formats, demapper = meter.stages_db, meter.modem.formats, meter.modem.receiver.demapper
    signals_of = {stage: {each: formats[each] for each in signals} for stage, (_, signals) in _STAGES.items()}
    if isinstance(demapper, GridDemapper):
        signals_of[Stage.METRICS] = {"grid": demapper.grid}
    settings = {
        stage: ", ".join(f"{signal} {form}" for signal, form in signals.items())
        for stage, signals in signals_of.items()
    } | {Stage.SYNCHRONISER: str(meter.drift)}
    last = Stage(len(found_db) - 1)
    stages = [
        StageLoss(name, settings[stage], meter.between(*found_db[stage - 1 : stage + 1]))
        for stage, (name, _) in _STAGES.items()
        if stage <= last
    ]
    progress(f"profile {meter.profile}: waterfalls")
    frames = _HEAD_FRAMES * meter.frames, (_QUICK_TAIL_FRAMES if quick else _TAIL_FRAMES) * meter.frames
    waterfalls = {
        name: measure_waterfall(meter, stage, centre_db(found_db[stage]), *frames)
        for name, stage in (("float", Stage.FLOAT), ("bit-true", last))
    }
    return ProfileLosses(
        profile=meter.profile,
        float_snr_db=centre_db(found_db[0]),
        bit_true_snr_db=centre_db(found_db[-1]),
        stages=stages,
        total=meter.between(found_db[0], found_db[-1]),
        deep_loss=None if quick else deep_loss(*waterfalls.values()),
        probe=probe(meter, centre_db(found_db[Stage.DECODER]) + 2 * meter.spread_db),
        waterfalls=waterfalls,
    )
