"""Test vectors for the two tops, for `$readmemh`."""

from collections.abc import Sequence

import numpy as np

from mtom.modem.modem import Modem
from mtom_sim.benches.captures import Air, clear_snr_db, quickest_pace
from mtom_sim.benches.common import act, symbols_in
from mtom_sim.benches.pulse_shaper import shaped
from mtom_sim.benches.receiver import reception
from mtom_sim.benches.transmitter import transmission
from mtom_sim.simulation.beats import iq_of
from mtom_sim.simulation.scenario import Act, Packet

FORMAT_VERSION = 1
_MOST_FRAMES = 8
_MARGIN_DB = 1.0


def vector_acts(modem: Modem) -> dict[str, Act]:
    """One frame for each of the first profiles: through the transmitter, AWGN and the receiver."""
    rng = np.random.default_rng(0)
    sent, received = [], []
    if modem.is_framed:
        return _framed_acts(modem, rng)
    for index, profile in enumerate(modem.profiles[:_MOST_FRAMES]):
        sent.append(transmission(modem, modem.random_message(index, rng), index))
        words = symbols_in(modem, sent[-1].outputs["m_axis"][0])
        received.append(
            reception(
                modem, modem.awgn_samples(words, index, min(profile.snr_db + _MARGIN_DB, 100), rng), index
            )
        )
    return {"tx": act(sent), "rx": act(received)}


def _framed_acts(modem: Modem, rng: np.random.Generator) -> dict[str, Act]:
    """The same over a channel of some level and carrier, at a pace that leaves the decoder time."""
    air, profiles = Air(modem, rng), range(min(len(modem.profiles), _MOST_FRAMES))
    sent = [transmission(modem, modem.random_message(each, rng), each) for each in profiles]
    capture, frames = air.reception(
        *(
            air.carry(iq_of(frame.outputs["m_axis"][0]), clear_snr_db(modem, each))
            for each, frame in enumerate(sent)
        )
    )
    (sending,) = shaped(modem, [act(sent)])
    return {"tx": sending, "rx": act([capture], clocks_per_beat=quickest_pace(modem, frames))}


def user_bits(port_bits: int) -> int:
    """Those of tuser in a line: 24, or as many more whole digits as the port needs."""
    return max(24, -(-port_bits // 4) * 4)


def hex_lines(packets: Sequence[Packet], data_digits: int, user_digits: int = 6) -> str:
    lines = [f"// format_version {FORMAT_VERSION}: a beat a line, as tlast_tuser_tdata"]
    for packet in packets:
        beats = enumerate(zip(packet.tuser, packet.tdata, strict=True), start=1)
        lines += [
            f"{count == len(packet.tdata):x}_{tuser:0{user_digits}x}_{tdata:0{data_digits}x}"
            for count, (tuser, tdata) in beats
        ]
    return "\n".join([*lines, ""])
