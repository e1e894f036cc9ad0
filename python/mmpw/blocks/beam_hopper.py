"""A schedule of beams, put onto a stream as tags."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr

from .. import _native
from ..errors import check_whole
from .ports import complex_ports

_LONGEST_ROUND = 1 << 23


class beam_hopper(gr.hier_block2):
    """Passes a stream on, and tags the start of each slot with the next beams of `schedule`.

    A slot has an azimuth for each subarray, or a pair of azimuth and elevation for each.
    """

    def __init__(self, schedule: Sequence[Sequence[Any]], slot_samples: int) -> None:
        gr.hier_block2.__init__(self, "beam_hopper", complex_ports(1), complex_ports(1))
        check_whole("the number of slots", len(schedule), 1, 4096)
        check_whole("slot_samples", slot_samples, 1, _LONGEST_ROUND // len(schedule))
        key, tags = pmt.intern(_native.BEAMS_TAG), []
        for slot, beams in enumerate(schedule):
            angles = np.array(beams, float).T.ravel().tolist()
            value = pmt.init_f64vector(len(angles), angles)
            tags.append(gr.tag_utils.python_to_tag([slot * slot_samples, key, value, pmt.PMT_F]))
        silence = blocks.vector_source_c([0] * (slot_samples * len(schedule)), True, 1, tags)
        # The stock adder works in whole vectors, and would drop the last samples of a stream.
        merged = blocks.sub_cc()
        self.connect(self, merged, self)
        self.connect(silence, (merged, 1))
