"""The design file that `mtom init` writes."""

from pathlib import Path

from mtom.defaults import NEWEST_VERSION
from mtom.errors import InputError
from mtom.files.writing import write_text

TEMPLATE = f"""\
# An mtom design. Only `code` and one [[profile]] are required.
format_version = {NEWEST_VERSION}            # decides the defaults of all that is left out
name = "modem"                # every Verilog module's name starts with this
code = "dvbs2-normal-3/4"     # also dvbs2-short-..., dvbs2x-..., atsc3-..., or an address table's file
# outer_code = "bch"          # the standard's: it corrects a few bits, and tells good frames from bad
bits = 8                      # label length m, from 2 to 12
# scramble = true             # off only if the messages are already random
# message_bytes = 1           # bytes a beat on the message ports: 1, 3, 5, 9, 15 or 45
# clock_mhz = 100             # for the constraint files and `mtom synth`
# symbols_per_clock = 1       # 2, 4, 8 or 16 for wide tops, which take no [framing]

# A profile is one operating point. Repeat the section for more: tuser picks one for each frame.
[[profile]]
dummy_bits = 1.45             # n_d, or else: net_rate = 4.9
# constellation = "qam256"    # a built-in name or a file; shaped for this profile if left out
# time_sharing = false        # one table, in place of two that take turns; two named ones need true
# entropy = 6.4               # probabilistic shaping of the named constellation, in place of dummy bits
# group_order = "spread"      # the interleaver; "designed" for this profile if left out
# snr_db = 16.4               # sets the default noise scale; 1 dB above the threshold if left out
# code = "dvbs2-short-5/6"    # a further code in the same core
# modcod = "s2-normal-8psk-2/3"  # one of DVB-S2 or S2X, in place of all the keys above

# What software can change at run time.
[registers]
# slots = 4                   # profiles that the core can hold; those above, and at least 2, if left out
# rewritable = true           # false fixes the profiles, and makes the core smaller

[demapper]
# rule = "interpolated"       # "table" needs no multipliers, and "max-star" or "max-log" no block RAM

[decoder]
lanes = 360                   # 45, 90, 180 or 360
iterations = 25
# cores = 1                   # decoders in wide tops; enough for each profile's SNR if left out
# check_rule = "min-star"     # "lean" is smaller; or "offset-min-sum", which needs more SNR
# stop_rule = "clean-layers"  # or "clean-iteration", which stops later; "clean-third" needs the outer code
# give_up_rule = "on-noise"   # or "never"
# message_memory = "whole"    # or "summaries", for less block RAM, as is the default below 360 lanes

# For a link that closes by itself: a header on each frame, and a receiver that finds it.
# [framing]
# pilots = true               # the standard's 36 after every 1,440; false; or 32 for one in 32
# gold_code = 0
# samples_per_symbol = 1      # 2 adds the pulse shaper, the matched filter and timing recovery
# roll_off = 0.35

# To put the matcher for profiles with an entropy into the core, and not into software:
# [matcher]

# For a bit-error tester on the chip, which `mtom selftest` drives:
# [selftest]

# To cut RAMs into tiles for an ASIC:
# [memories]
# macro_words = 1024
# macro_bits = 144

# To shape for a fibre link and not for AWGN:
# [link]
# spans = 12
# file = "link.toml"          # the MTOM paper's link if left out

# Word lengths, written as fxp-<signed or unsigned><bits>/<fraction bits>.
[formats]
# point = "fxp-s8/6"          # the mapper LUT
# sample = "fxp-s10/7"        # the receiver's input
# metric = "fxp-s17/11"       # inside the demapper
# scale = "fxp-u16/5"         # the noise scale, 1/N0
# llr = "fxp-s6/2"
# message = "fxp-s6/2"        # from a check node; a bit longer for rates up to 2/3
# posterior = "fxp-s8/2"      # two bits longer than message
"""


def write_design_template(path: Path, *, replace: bool = False) -> None:
    if path.is_file() and not replace:
        raise InputError(f"{path}: already exists; name a new file, or pass --force to replace it")
    write_text(path, TEMPLATE)
