"""Lines of plain text that keep themselves up to date."""

from collections.abc import Callable

from PyQt5 import QtCore, QtWidgets

REDRAW_MS = 100
_FRAME, _LEAST = QtCore.QSize(48, 48), QtCore.QSize(960, 600)


class LiveLabels(QtWidgets.QWidget):
    """The first line is a heading, if more follow."""

    def __init__(self, *texts: Callable[[], str]) -> None:
        super().__init__()
        layout, self._lines = QtWidgets.QVBoxLayout(self), []
        self._roomy = False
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

    def showEvent(self, event: object) -> None:
        QtCore.QTimer.singleShot(0, self._make_room)

    def _make_room(self) -> None:
        """GRC puts everything into a scroll area, whose window opens at a fixed small size."""
        window = self.window()
        if not self._roomy and (area := window.findChild(QtWidgets.QScrollArea)) and area.widget():
            least = area.widget().minimumSizeHint().expandedTo(_LEAST)
            wanted = (
                least.expandedTo(QtCore.QSize(0, area.widget().heightForWidth(least.width())))
                + _FRAME
            )
            screen = window.screen().availableSize()
            window.resize(wanted.boundedTo(screen).expandedTo(window.size()))
        self._roomy = True

    def _redraw(self) -> None:
        for label, text in self._lines:
            label.setText(text())
