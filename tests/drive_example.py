"""Runs a compiled example with its window, works its controls, and prints what came out as JSON.

Usage: drive_example.py COMPILED.py [SCREENSHOT.png]
"""

import json
import os
import runpy
import sys
import time
from pathlib import Path

import numpy as np
from gnuradio import blocks
from gnuradio.mmpw.measure.spectra import acpr_db
from PyQt5 import QtWidgets


def wait_for(condition, seconds=200):
    began = time.monotonic()
    while not condition():
        assert time.monotonic() < began + seconds, "waited in vain"
        application.processEvents()
        time.sleep(0.01)
    return time.monotonic() - began


def sector_db():
    frame = graph.radiation.frame()
    return frame.figures["sector_distortion_db"] if frame else 0


def trained():
    return graph.trainer.coefficients().scheme != "none"


def one_amplifier():
    wait_for(trained)
    settled = graph.amplifier.nitems_written(0) + 100_000
    wait_for(lambda: graph.amplifier.nitems_written(0) > settled)
    return {"acpr_db": acpr_db(np.array(probe.level()), 200 / 983.04)}


def stock_amplifier():
    wait_for(trained)
    wait_for(lambda: "trained" in graph.acpr.status() or "watching" in graph.acpr.status())
    settled = graph.transmitter.nitems_written(0) + 1_000_000
    wait_for(lambda: graph.transmitter.nitems_written(0) > settled)
    return {"acpr_db": graph.acpr.acpr_db(), "shown": graph.acpr.text()}


def paper_diagram(scheme="ff"):
    wait_for(lambda: trained() and graph.radiation.frame().caption == scheme)
    for _ in range(3):
        seen = graph.radiation.frame()
        wait_for(lambda seen=seen: graph.radiation.frame() is not seen)
    return {
        "before_db": graph.radiation.before().figures["sector_distortion_db"],
        "after_db": sector_db(),
    }


def couplers():
    found = paper_diagram("designed")
    chosen = graph.trainer.coefficients()
    return {**found, "terms": len(chosen.terms + chosen.first_terms), "cost": chosen.cost}


def tables():
    wait_for(trained, 600)
    paper_diagram("tables")
    frames = graph.radiation.before(), graph.radiation.frame()
    before, after = (frame.figures["sector_acpr_db"] for frame in frames)
    cost = graph.trainer.coefficients().datapath.cost
    return {"before_db": before, "after_db": after, "cost": cost}


def every_beam():
    """Each beam's worst frame, of many."""
    wait_for(graph.radiation.before)
    before = graph.radiation.before().figures["sector_acpr_db"]
    wait_for(trained, 700)
    paper_diagram("tables")
    seen = {}
    for _ in range(25):
        frame = graph.radiation.frame()
        beam, level_db = int(frame.pattern.wanted.argmax()) - 90, frame.figures["sector_acpr_db"]
        seen[beam] = min(seen.get(beam, level_db), level_db)
        wait_for(lambda frame=frame: graph.radiation.frame() is not frame)
    return {"before_db": before, "after_db": seen, "refused": graph.transmitter.refused_messages()}


def users():
    found = tables()
    graph.set_user(-5)
    wait_for(lambda: abs(graph.radiation.frame().pattern.wanted.argmax() - 85) < 3)
    paper_diagram("tables")
    return found | {"moved_db": graph.radiation.frame().figures["sector_acpr_db"]}


def soapy_radio():
    wait_for(trained)
    return {"scheme": graph.trainer.coefficients().scheme, "peak": graph.tx.read_setting("peak")}


def tutorial():
    wait_for(trained)
    if hasattr(graph, "set_beam"):
        graph.set_beam(30)
        wait_for(lambda: graph.trainer.coefficients().beams_deg[0] == 30)
    before = graph.radiation.before().figures["sector_distortion_db"]
    wait_for(lambda: sector_db() < before - 25)
    return {
        "before_db": before,
        "after_db": sector_db(),
        "beam_deg": graph.trainer.coefficients().beams_deg[0],
    }


def hopping():
    seen = {}

    def all_three():
        if frame := graph.radiation.frame():
            seen[round((int(frame.pattern.wanted.argmax()) - 90) / 25)] = frame.figures[
                "sector_distortion_db"
            ]
        return len(seen) == 3

    wait_for(all_three)
    return seen


def dashboard():
    wait_for(graph.radiation.before)
    before = graph.radiation.before().figures["sector_distortion_db"]
    wait_for(lambda: sector_db() < before - 25)
    found = {"before_db": before, "seconds_to_fall": time.monotonic() - began}
    wait_for(trained)
    graph.set_beam_0(-25)

    def on_the_new_beam():
        return graph.radiation.frame().pattern.wanted.argmax() == 90 - 25

    found["seconds_to_recover"] = wait_for(lambda: on_the_new_beam() and sector_db() < before - 25)
    wait_for(lambda: graph.trainer.coefficients().beams_deg[0] == -25)
    graph.set_bypass(True)
    wait_for(lambda: "bypassed" in graph.radiation.frame().caption)
    found["bypassed_db"] = sector_db()
    graph.set_bypass(False)
    wait_for(lambda: graph.radiation.frame().caption == "ff-refined")
    found["after_db"] = sector_db()
    graph.set_beam_0(0)
    return found


if __name__ == "__main__":
    began, name = time.monotonic(), Path(sys.argv[1]).stem
    application = QtWidgets.QApplication([])
    graph = runpy.run_path(sys.argv[1])[name]()
    if name == "one_amplifier":
        probe = blocks.probe_signal_vc(8192)
        graph.connect(graph.amplifier, blocks.stream_to_vector(8, 8192), probe)
    graph.start()
    graph.show()
    try:
        print(json.dumps(globals()[name]()), flush=True)
        if sys.argv[2:]:
            until = time.monotonic() + 10
            wait_for(lambda: time.monotonic() > until)
            graph.grab().save(sys.argv[2])
    finally:
        graph.stop()
        graph.wait()
    # PyQt 5 destroys what is left at exit in no set order, which once in hundreds of runs crashes.
    os._exit(0)
