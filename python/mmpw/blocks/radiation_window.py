"""The Qt widget of the radiation sink."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyqtgraph
from PyQt5 import QtCore, QtWidgets

from ..model.antennas import VISIBLE_DEG
from ..model.units import decibels
from .labels import REDRAW_MS, LiveLabels

_SECTOR = 86, 180, 233, 35


class _Maps(pyqtgraph.GraphicsLayoutWidget):
    """The whole array's radiation, against its strongest beam."""

    def __init__(self, latest: Callable[[], Any]) -> None:
        super().__init__()
        self.setBackground("w")
        self.setMinimumSize(720, 300)
        self._latest, self._images = latest, []
        for title, levels, colours in (
            ("Wanted signal (dB)", (-40, 0), "viridis"),
            ("Adjacent channels (dB)", (-100, -30), "inferno"),
        ):
            plot, image = self.addPlot(), pyqtgraph.ImageItem(axisOrder="row-major")
            plot.setTitle(title, color="k")
            plot.addItem(image)
            plot.setRange(xRange=(-90, 90), yRange=(-90, 90), padding=0)
            for side, label in (("bottom", "Azimuth (degrees)"), ("left", "Elevation (degrees)")):
                plot.getAxis(side).setTextPen("k")
                plot.setLabel(side, label, color="k")
            bar = pyqtgraph.ColorBarItem(levels, colorMap=pyqtgraph.colormap.get(colours))
            bar.setImageItem(image, insert_in=plot)
            bar.getAxis("right").setTextPen("k")
            self._images.append(image)

    def redraw(self) -> None:
        levels_db = decibels(self._latest())
        for image, level_db in zip(self._images, levels_db - np.nanmax(levels_db[0])):
            image.setImage(level_db, autoLevels=False)
            image.setRect(QtCore.QRectF(-91, -91, 182, 182))


class RadiationWindow(QtWidgets.QWidget):
    def __init__(
        self,
        title: str,
        latest: Callable[[], Any],
        before: Callable[[], Any],
        maps: Callable[[], Any] | None = None,
        status: Callable[[], str] = str,
    ) -> None:
        super().__init__()
        self._maps = _Maps(maps) if maps else None
        self._latest, self._before = latest, before
        self._shown: Any = None
        self._held: Any = None

        plot = pyqtgraph.PlotWidget(background="w")
        plot.setMinimumSize(520, 300)
        for side, label in (("bottom", "Azimuth (degrees)"), ("left", "Power (dB, beam = 0)")):
            plot.getAxis(side).setTextPen("k")
            plot.setLabel(side, label, color="k")
        plot.setRange(xRange=(-90, 90), yRange=(-110, 18), padding=0)
        plot.showGrid(x=True, y=True, alpha=0.2)
        plot.addLegend(offset=(10, 1), colCount=3, labelTextColor="k")
        self._sector = pyqtgraph.LinearRegionItem(movable=False, brush=_SECTOR, pen=(0, 0, 0, 0))
        plot.addItem(self._sector)
        self._wanted, self._earlier, self._distortion = (
            plot.plot(name=name, antialias=True, pen=pyqtgraph.mkPen(colour, width=2, style=style))
            for name, colour, style in (
                ("Wanted signal", "#0072B2", QtCore.Qt.PenStyle.SolidLine),
                ("Distortion before", "#777777", QtCore.Qt.PenStyle.DashLine),
                ("Distortion now", "#D55E00", QtCore.Qt.PenStyle.SolidLine),
            )
        )

        heading, self._figures = QtWidgets.QLabel(title), QtWidgets.QLabel("Waiting for samples")
        heading.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        heading.setStyleSheet("font-weight: bold")
        self._figures.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        hold = QtWidgets.QPushButton("Hold as 'before'")
        hold.setCheckable(True)
        hold.toggled.connect(self._hold)
        layout = QtWidgets.QGridLayout(self)
        layout.addWidget(heading, 0, 0)
        layout.addWidget(hold, 0, 1)
        layout.addWidget(plot, 1, 0, 1, 2)
        layout.addWidget(self._figures, 2, 0, 1, 2)
        layout.addWidget(LiveLabels(status), 3, 0, 1, 2)
        layout.setRowStretch(1, 1)
        if self._maps:
            layout.addWidget(self._maps, 4, 0, 1, 2)
        layout.setColumnStretch(0, 1)

        timer = QtCore.QTimer(self)
        timer.timeout.connect(self._redraw)
        timer.start(REDRAW_MS)

    def _hold(self, down: bool) -> None:
        self._held = self._shown if down else None

    def _redraw(self) -> None:
        frame = self._latest()
        if frame is None or frame is self._shown:
            return
        self._shown, before = frame, self._held or self._before()
        for curve, source, name in (
            (self._wanted, frame, "wanted"),
            (self._distortion, frame, "distortion"),
            (self._earlier, before, "distortion"),
        ):
            if source:
                power = getattr(source.pattern, name)
                curve.setData(VISIBLE_DEG, decibels(power) - source.figures["beam_power_db"])
            else:
                curve.setData([], [])
        if self._maps:
            self._maps.redraw()
        self._sector.setRegion(frame.sector_deg)
        now = frame.figures
        earlier = f" (before {before.figures['sector_distortion_db']:.1f})" if before else ""
        self._figures.setText(
            f"Sector: distortion {now['sector_distortion_db']:.1f} dB{earlier}, "
            f"ACPR {now['sector_acpr_db']:.1f} dB\n"
            f"Beam: ACPR {now['beam_acpr_db']:.1f} dB, NMSE {now['beam_nmse_db']:.1f} dB"
            + (f"\nOn the air: {frame.caption}" if frame.caption else "")
        )
