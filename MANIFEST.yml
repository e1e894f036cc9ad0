title: gr-mmpw
version: 1.0.0
brief: Post-weighting predistortion for massive-MIMO transmitters
tags: [dpd, predistortion, massive-mimo, beamforming, power-amplifier, sdr]
author: [The gr-mmpw project]
copyright_owner: [The gr-mmpw project]
license: GPL-3.0-or-later
gr_supported_version: [v3.10]
dependencies: [gnuradio, highway, eigen, soapysdr, pybind11]
description: >-
  C++ blocks for a dual-input predistorter, a post-weighting network, a coupled amplifier array and
  a beam combiner, trained by a Python block through message ports. It suppresses the distortion
  that an array radiates over a whole sector, in simulation or through a Soapy radio.
