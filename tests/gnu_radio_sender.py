"""GNU Radio's DVB-S2 transmitter and channel. It runs on the Python that Debian's `gnuradio` is for."""

import json
import sys

from gnuradio import blocks, channels, dtv, gr
from gnuradio.filter import fft_filter_ccf, firdes


def send(source, target, *, size, rate, modulation, pilots, roll_off, snr_db, offset, ppm):
    code = dtv.STANDARD_DVBS2, getattr(dtv, f"FECFRAME_{size}"), getattr(dtv, f"C{rate}")
    mapping = *code[1:], getattr(dtv, f"MOD_{modulation}")
    named_roll_off = getattr(dtv, f"RO_0_{round(100 * roll_off):02d}")
    chain = [
        blocks.file_source(1, source),
        dtv.dvb_bbheader_bb(*code, named_roll_off, dtv.INPUTMODE_NORMAL, dtv.INBAND_OFF, 168, 4_000_000),
        dtv.dvb_bbscrambler_bb(*code),
        dtv.dvb_bch_bb(*code),
        dtv.dvb_ldpc_bb(*code, mapping[-1] if modulation == "128APSK" else dtv.MOD_OTHER),
        dtv.dvbs2_interleaver_bb(*mapping),
        dtv.dvbs2_modulator_bc(*mapping, dtv.INTERPOLATION_OFF),
        dtv.dvbs2_physical_cc(*mapping, dtv.PILOTS_ON if pilots else dtv.PILOTS_OFF, 0),
        fft_filter_ccf(1, firdes.root_raised_cosine(2, 2, 1, roll_off, 201)),
        channels.channel_model(
            (2 * 10 ** (-snr_db / 10)) ** 0.5, offset / 2, 1 + 1e-6 * ppm, [0.6 + 0.8j], 1
        ),
        blocks.file_sink(gr.sizeof_gr_complex, target),
    ]
    graph = gr.top_block()
    graph.connect(*chain)
    graph.run()


if __name__ == "__main__":
    send(*sys.argv[1:3], **json.loads(sys.argv[3]))
