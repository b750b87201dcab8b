"""The bit-accurate receive chain on the Numba kernels. Tests hold it equal to the plain one."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from mtom.fec.decoder import Decoded
from mtom.fec.decoder_kernel import FastDecoder
from mtom.mapping.demapper_kernel import (
    FastDemapper,
    FastInterpolatedDemapper,
    FastTableDemapper,
    demap_in_runs,
    fast_demapper,
)
from mtom.modem.modem import Modem
from mtom.modem.receiver import Receiver
from mtom.numerics.arrays import Integers


@dataclass(frozen=True, kw_only=True)
class KernelReceiver(Receiver):
    """It makes each kernel's tables when a frame first needs them."""

    @cached_property
    def _demappers(self) -> dict[int, FastDemapper | FastTableDemapper | FastInterpolatedDemapper]:
        return {}

    @cached_property
    def _decoders(self) -> dict[int, FastDecoder]:
        return {}

    def _demap(self, samples: Integers, profile: int, scale: Integers | int) -> Integers:
        demapper, formats = self.demapper, self.demapper.formats
        words = formats.sample.saturate(samples).astype(np.int32)
        scales = np.broadcast_to(formats.chosen_scale(scale, demapper.default_scales[profile]), len(words))
        tables = demapper.mapper.table_of(profile, self.frames[profile].shared_is_data)
        llrs = np.empty((len(words), demapper.mapper.bits), np.int64)
        for table in np.unique(tables).tolist():
            if table not in self._demappers:
                self._demappers[table] = fast_demapper(demapper, table)
            served = tables == table
            llrs[served] = demap_in_runs(self._demappers[table], words[served].T, scales[served]).T
        return llrs

    def _decode_inner(self, llrs: Integers, profile: int, cut_after: int | None) -> Decoded:
        if profile not in self._decoders:
            self._decoders[profile] = FastDecoder(self.decoder_of(profile))
        return self._decoders[profile].decode(llrs, cut_after=cut_after)


def on_kernels(modem: Modem) -> Modem:
    """The same modem, whose receiver gives the same results sooner."""
    parts = {each.name: getattr(modem.receiver, each.name) for each in fields(Receiver)}
    return replace(modem, receiver=KernelReceiver(**parts))
