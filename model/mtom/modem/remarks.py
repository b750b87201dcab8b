"""What a design may do, but probably does not mean to."""

from collections.abc import Iterator

import numpy as np

from mtom.constellation.points import Constellation
from mtom.constellation.rates import information_rates, time_shared_air
from mtom.fec.check_node import LEAN
from mtom.fec.codes import table_remarks
from mtom.fec.decoder import HIGHEST_LOW_RATE, SUMMARIES
from mtom.framing.frames import STANDARD_PILOTS
from mtom.framing.front_end import LEAST_TRIED_ROLL_OFF
from mtom.mapping.grid_demapper import GridDemapper
from mtom.mapping.interpolated_demapper import InterpolatedDemapper, highest_rate
from mtom.mapping.matcher import LONGEST_BATCH, batch_bits
from mtom.modem.cores import is_gapless
from mtom.modem.modem import Modem, Profile
from mtom.numerics.fixed import Format
from mtom.numerics.noise import LOWEST_SNR_DB, noise_power

_NOTICEABLE_BITS = 0.02
_LEAST_GAP_DB = 0.7  # no real code here comes closer to an ideal one


def remarks(modem: Modem) -> Iterator[str]:
    for code in modem.registers.codes:
        yield from table_remarks(code)
    if modem.is_wide and not is_gapless(modem):
        yield (
            f"at {modem.design.top_symbols} symbols a clock the transmitter may pause: its shortest "
            "frames are too short for that width, for its longest code, or for "
            f"message_bytes = {modem.message_bytes}"
        )
    elif modem.registers.has_matcher and not modem.matcher.keeps_up(
        min(each.frame.symbols for each in modem.profiles)
    ):
        yield "the matcher takes longer than the shortest frames last, so the transmitter may pause"
    elif not is_gapless(modem):
        yield (
            f"the encoder needs up to {modem.transmitter.most_encoding_clocks} clocks a frame with "
            f"message_bytes = {modem.message_bytes}, so the transmitter may pause between its shortest frames"
        )
    if modem.registers.has_matcher:
        yield from _matcher_remarks(modem)
    if modem.receiver.demapper.fold and modem.receiver.demapper.mirror is None:
        yield (
            "the tables are not all mirror images about both axes, with the same two sign positions "
            "and 0 for positive, so the demapper is four times as large"
        )
    if modem.receiver.decoders[0].check_rule == LEAN:
        if modem.design.decoder.message_memory == SUMMARIES:
            yield f'check_rule = "{LEAN}" has no summaries, so the decoder keeps whole messages'
        if low := [code.name for code in modem.registers.codes if code.rate <= HIGHEST_LOW_RATE]:
            yield f'check_rule = "{LEAN}" is for rates above 2/3, and may have a floor with {low[0]}'
    if (
        modem.is_framed
        and modem.framing.pilots != STANDARD_PILOTS
        and any(each.modcod for each in modem.profiles)
    ):
        yield "single pilots are not the standard's, so other equipment cannot read the MODCODs"
    if (
        modem.is_framed
        and not modem.framing.sends_pilots
        and not all(each.aids.phase_bits for each in modem.profiles)
    ):
        yield (
            "without pilots the receiver knows the phase only at the headers, which costs a dB or more, "
            "and far more on long frames; measure it with 'mtom ber'"
        )
    if modem.is_oversampled and modem.front_end.roll_off < LEAST_TRIED_ROLL_OFF:
        yield f"below a roll-off of {LEAST_TRIED_ROLL_OFF} the timing loop locks slowly, and needs more SNR"
    if modem.symbols_per_clock > 1 and not modem.is_wide:
        yield (
            f"the mapper and demapper blocks take {modem.symbols_per_clock} symbols a clock, and the tops "
            "still one; wide_tops = true widens those too"
        )
    for index in range(len(modem.profiles)):
        yield from (f"profile {index} {remark}" for remark in profile_remarks(modem, index))


def _matcher_remarks(modem: Modem) -> Iterator[str]:
    registers = modem.registers
    if batch_bits(registers.codes) < LONGEST_BATCH:
        yield (
            f"a code's length is no multiple of {LONGEST_BATCH}, so the matcher's blocks have only "
            f"{registers.matched_symbols} symbols, and shape less well"
        )
    obstacles = {
        "no code's parity fits on the signs": not any(each.can_match for each in modem.matcher.batches),
        "the demapper has no table for the probabilities": not registers.llr_entries,
        "no profile has an entropy, and none can be written": not (
            registers.rewritable or any(modem.matcher.matchings)
        ),
    }
    yield from (f"the matcher can never be used, since {why}" for why, is_so in obstacles.items() if is_so)


def profile_remarks(modem: Modem, index: int) -> Iterator[str]:
    profile, demapper = modem.profiles[index], modem.receiver.demapper
    frame, tables, formats = profile.frame, profile.constellations, demapper.formats
    luts = demapper.mapper.luts[index]

    if (
        time_shared_air(tables, frame.data_bits, max(profile.snr_db - _LEAST_GAP_DB, LOWEST_SNR_DB))
        < frame.net_rate
    ):
        yield f"will hardly decode at its SNR of {profile.snr_db:.2f} dB"
    bit_mi = information_rates(tables[0], profile.snr_db).bit_mi
    used = frame.data_positions
    if max(bit_mi[used:], default=0) > min(bit_mi[:used]) + _NOTICEABLE_BITS:
        yield "puts dummy bits on stronger label positions than some of its data"

    rounded = tuple(Constellation.of(lut @ np.array([1, 1j]), profile.priors) for lut in luts)
    exact_air, rounded_air = (
        time_shared_air(each, frame.data_bits, profile.snr_db) for each in (tables, rounded)
    )
    if (lost := exact_air - rounded_air) > _NOTICEABLE_BITS:
        yield f"loses {lost:.2f} bits a symbol to the point format {formats.point}"
    if (peak := np.abs(luts).max() * formats.point.step) > formats.sample.largest * formats.sample.step:
        yield f"has points out to {peak:.2f}, which the sample format {formats.sample} clips"
    elif isinstance(demapper, GridDemapper) and peak > demapper.reach:
        yield f"has points out to {peak:.2f}, beyond the demapper's grid {demapper.grid}"
    elif isinstance(demapper, InterpolatedDemapper):
        yield from _grid_remarks(demapper, profile)
    wanted = 1 / noise_power(profile.snr_db)
    if not 0.8 < demapper.default_scales[index] * formats.scale.step / wanted < 1.25:
        yield f"needs a noise scale of {wanted:.4g}, which the scale format {formats.scale} cannot hold"


def _grid_remarks(demapper: InterpolatedDemapper, profile: Profile) -> Iterator[str]:
    """Only where the sample format leaves room for a better grid."""
    grid, deviation = demapper.grid, np.sqrt(noise_power(profile.snr_db) / 2)
    finer, wider = (Format(grid.bits + 1, grid.fraction + more, signed=False) for more in (1, 0))
    cost = f"the demapper's grid {grid}, and may lose 0.02 dB or more to it"
    if profile.net_rate > highest_rate(grid.fraction) and demapper.grid_shift:
        yield f'is too dense for {cost}; a core with grid = "{finer}" has a finer one'
    has_room = wider.bits + demapper.grid_shift < demapper.formats.sample.bits
    if np.sqrt(0.5) + 2 * deviation > demapper.reach and has_room:
        yield f'has noise beyond {cost}; a core with grid = "{wider}" has a wider one'
