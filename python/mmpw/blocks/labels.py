"""Lines of plain text that keep themselves up to date."""

from collections.abc import Callable

from PyQt5 import QtCore, QtWidgets

REDRAW_MS = 100
_LEAST = QtCore.QSize(1000, 640)
#: The window may grow for so many redraws after a text is longer than ever. Then its size is the user's.
_GROWING_REDRAWS = 20


class LiveLabels(QtWidgets.QWidget):
    """The first line is a heading, if more follow."""

    def __init__(self, *texts: Callable[[], str]) -> None:
        super().__init__()
        layout, self._lines = QtWidgets.QVBoxLayout(self), []
        self._redraws = self._longest = 0
        layout.setContentsMargins(0, 0, 0, 0)
        for text in texts:
            label = QtWidgets.QLabel()
            label.setTextFormat(QtCore.Qt.TextFormat.PlainText)
            label.setWordWrap(True)
            layout.addWidget(label)
            self._lines.append((label, text))
        if len(texts) > 1:
            self._lines[0][0].setStyleSheet("font-weight: bold; font-size: 14pt")
        self.setSizePolicy(QtWidgets.QSizePolicy.Preferred, QtWidgets.QSizePolicy.Maximum)
        timer = QtCore.QTimer(self)
        timer.timeout.connect(self._redraw)
        timer.start(REDRAW_MS)

    def _make_room(self) -> None:
        """GRC puts everything into a scroll area, whose window opens at a fixed small size."""
        window = self.window()
        if isinstance(area := window.findChild(QtWidgets.QScrollArea), QtWidgets.QScrollArea):
            bars = area.horizontalScrollBar(), area.verticalScrollBar()
            wanted = window.size() + QtCore.QSize(*(bar.maximum() for bar in bars))
            screen = window.screen().availableSize()
            window.resize(wanted.expandedTo(_LEAST).boundedTo(screen).expandedTo(window.size()))

    def _redraw(self) -> None:
        for label, text in self._lines:
            label.setText(text())
        if (length := sum(len(label.text()) for label, _ in self._lines)) > self._longest:
            self._redraws, self._longest = 0, length
        self._redraws += self.isVisible()
        if 0 < self._redraws <= _GROWING_REDRAWS:
            self._make_room()
