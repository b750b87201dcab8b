"""Test vectors for the two tops, for `$readmemh`."""

from collections.abc import Sequence

import numpy as np

from mtom.modem.modem import Modem
from mtom_sim.benches.common import act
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
    for index, profile in enumerate(modem.profiles[:_MOST_FRAMES]):
        sent.append(transmission(modem, modem.random_message(index, rng), index))
        words = iq_of(sent[-1].outputs["m_axis"][0])
        received.append(
            reception(
                modem, modem.awgn_samples(words, index, min(profile.snr_db + _MARGIN_DB, 100), rng), index
            )
        )
    return {"tx": act(sent), "rx": act(received)}


def hex_lines(packets: Sequence[Packet], data_digits: int) -> str:
    lines = [f"// format_version {FORMAT_VERSION}: a beat a line, as tlast_tuser_tdata"]
    for packet in packets:
        beats = enumerate(zip(packet.tuser, packet.tdata, strict=True), start=1)
        lines += [
            f"{count == len(packet.tdata):x}_{tuser:06x}_{tdata:0{data_digits}x}"
            for count, (tuser, tdata) in beats
        ]
    return "\n".join([*lines, ""])
