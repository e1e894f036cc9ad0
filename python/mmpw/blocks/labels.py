"""Lines of plain text that keep themselves up to date."""

from collections.abc import Callable

from PyQt5 import QtCore, QtWidgets

REDRAW_MS = 100


class LiveLabels(QtWidgets.QWidget):
    """The first line is a heading, if more follow."""

    def __init__(self, *texts: Callable[[], str]) -> None:
        super().__init__()
        layout, self._lines = QtWidgets.QVBoxLayout(self), []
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

    def _redraw(self) -> None:
        for label, text in self._lines:
            label.setText(text())
